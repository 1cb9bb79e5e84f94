"""The report's methods paragraph and its references."""

from algorithms.core.results import Record

_REFERENCES = {
    "paper": "Dimiccoli M, Jacob J-P, Moisan L (2016). Particle detection and tracking in fluorescence time-lapse "
    "imaging: a contrario approach. Machine Vision and Applications 27, 511-527.",
    "astre": "Primet M, Moisan L (2012). Point tracking: an a-contrario approach. Preprint, MAP5.",
    "cutastre": "Abergel R, Moisan L (2014). Accelerated a-contrario detection of smooth trajectories. "
    "European Signal Processing Conference.",
    "diffusion": "Vestergaard CL, Blainey PC, Flyvbjerg H (2014). Optimal estimation of diffusion coefficients from "
    "single-particle trajectories. Physical Review E 89, 022726.",
}
_DETECTORS = {
    "auto": "a matched filter whose width, noise and background model were learnt from the movie unless the settings "
    "fix them, and located by Gaussian fits",
    "paper": "the disc and ring test, and located by their centroids",
}
_LINKERS = {
    "auto": "global assignment under a motion model learnt from the movie",
    "astre": "ASTRE",
    "cutastre": "CUTASTRE",
}


def methods(record: Record, has_tracks: bool) -> tuple[str, list[str]]:
    """A paragraph for a paper's methods section, and the references that it numbers."""
    settings = record.settings
    cited: list[str] = []

    def cite(key: str) -> str:
        cited.append(_REFERENCES[key])
        return f"[{len(cited)}]"

    sentences = [
        f"The data were analysed with Contrario {record.version}, which follows the a-contrario approach "
        f"{cite('paper')}: a structure is reported when its number of false alarms (NFA), the number of structures as "
        "strong that pure noise would give on average, is at most epsilon."
    ]
    if settings.get("detector") in _DETECTORS:
        epsilon = settings.get("spot_epsilon", settings.get("epsilon"))
        sentences.append(f"Spots were detected (epsilon = {epsilon} a frame) by {_DETECTORS[settings['detector']]}.")
    if has_tracks and (linker := settings.get("linker")) in _LINKERS:
        source = f" {cite(linker)}" if linker in _REFERENCES else ""
        sentences.append(
            f"They were linked (epsilon = {settings.get('epsilon')} a movie) by {_LINKERS[linker]}{source}."
        )
    if settings.get("drift_removed"):
        sentences.append("The mean step of all tracks was subtracted as stage drift.")
    if has_tracks:
        sentences.append(f"Diffusion coefficients are covariance-based estimates {cite('diffusion')}.")
    return " ".join(sentences), cited
