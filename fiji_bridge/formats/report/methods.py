"""The report's methods paragraph and its references."""

from collections.abc import Sequence
from dataclasses import replace
from string import ascii_lowercase

from algorithms.analysis.conditions import Comparison
from algorithms.analysis.movie_measures import quantity
from algorithms.core.results import Record

_REFERENCES = {
    "paper": "Dimiccoli M, Jacob J-P, Moisan L (2016). Particle detection and tracking in fluorescence time-lapse "
    "imaging: a contrario approach. Machine Vision and Applications 27, 511-527.",
    "astre": "Primet M, Moisan L (2012). Point tracking: an a-contrario approach. Preprint, MAP5.",
    "cutastre": "Abergel R, Moisan L (2014). Accelerated a-contrario detection of smooth trajectories. "
    "European Signal Processing Conference.",
    "diffusion": "Vestergaard CL, Blainey PC, Flyvbjerg H (2014). Optimal estimation of diffusion coefficients from "
    "single-particle trajectories. Physical Review E 89, 022726.",
    "survival": "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. Journal of the "
    "American Statistical Association 53, 457-481.",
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
    """Return a paragraph for a paper's methods section, and the references that it numbers."""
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
        epsilon = settings.get("spot_epsilon") or settings.get("epsilon")
        where = f" in channel {record.channel + 1}" * ("sigma_ch2" in record.estimates or "second_channel" in settings)
        how = _DETECTORS[settings["detector"]]
        sentences.append(f"Spots were detected{where} (epsilon = {epsilon} a frame) by {how}.")
    if has_tracks and (linker := settings.get("linker")) in _LINKERS:
        source = f" {cite(linker)}" if linker in _REFERENCES else ""
        sentences.append(
            f"They were linked (epsilon = {settings.get('epsilon')} a movie) by {_LINKERS[linker]}{source}."
        )
    if searched := settings.get("frames"):
        sentences.append(f"Only frames {searched[0] + 1} to {searched[1] + 1}, counted from 1, were searched.")
    if settings.get("filter"):
        sentences.append(f"Only results that meet these conditions were kept: {settings['filter']}.")
    if settings.get("drift_removed"):
        sentences.append("The mean step of all tracks was subtracted as stage drift.")
    if has_tracks:
        sentences.append(f"Diffusion coefficients are covariance-based estimates {cite('diffusion')}.")
        rate = settings.get("bleaching_rate")
        sentences.append(
            f"Lifetimes are Kaplan-Meier estimates {cite('survival')}, with tracks that reach the image's border or "
            "the movie's end as censored"
            + ", and without those whose start was not seen" * (not settings.get("from_start"))
            + (f", corrected for bleaching at a rate of {rate:g}/{_time_unit(record)}." if rate else ".")
        )
    return " ".join([*sentences, *_measure_sentences(record)]), cited


def _time_unit(record: Record) -> str:
    return record.calibration.time_unit if record.calibration.has_time else "frame"


def _measure_sentences(record: Record) -> list[str]:
    settings, sentences = record.settings, []
    if "min_steps" in settings:
        sentences.append(
            f"A run is at least {settings['min_steps']} successive steps, without a reversal, that are each more "
            "likely directed than not under the motion model."
        )
    if "margin" in settings:
        sentences.append(
            "Intensities are the least-squares sums of a Gaussian on a sloping local background, fitted at each spot's "
            "position in every channel, with overlapping spots solved for together."
        )
    if what := settings.get("colocalised"):
        other = f"channel {settings['second_channel']}" if "second_channel" in settings else "the second channel"
        sentences.append(
            f"The share of the {what} that colocalise with those of {other} was estimated from their distances, as a "
            f"peak within {settings['max_distance']} pixels above a smooth background of chance meetings (epsilon = "
            f"{settings['colocalisation_epsilon']}), after {'a given' if settings['shift'] else 'an estimated'} shift "
            "between the channels."
        )
    return sentences


def comparison_methods(comparison: Comparison, records: Sequence[Record]) -> tuple[str, list[str]]:
    """Return `methods` for an experiment, whose movies have these records."""
    record = max(records, key=lambda item: len(item.settings))
    if distances := sorted({item.settings["max_distance"] for item in records if "max_distance" in item.settings}):
        span = " to ".join(f"{end:g}" for end in sorted({distances[0], distances[-1]}))
        record = replace(record, settings=record.settings | {"max_distance": span})
    words, cited = methods(record, has_tracks=len(comparison.tracks) > 0)
    conditions, differences = comparison.conditions, comparison.differences
    taken = "; ".join(quantity(name).method for name in conditions["measure"].unique())
    words += f" Each movie gave one value of each measure: {taken}."
    if (conditions["of"] == "replicates").any():
        words += " The movies of a replicate were averaged."
    words += f" Means are given with 95% Student's t intervals over {_sample_sizes(comparison)}."
    if differences["p"].notna().any():
        tests = " or ".join(differences["test"][differences["p"].notna()].unique())
        words += (
            f" Conditions were compared with {differences['control'].iloc[0]} by the two-sided {tests} test, and q is "
            f"p adjusted for all {differences['p'].count()} comparisons by the Benjamini-Hochberg procedure."
        )
    return words, cited


def _sample_sizes(comparison: Comparison) -> str:
    units = comparison.replicates[comparison.replicates["measure"] == "count"]
    groups = units.groupby(["condition", "of"], sort=False)["movies"].agg(["size", "sum"])
    sizes = [
        f"{condition}: n = {size}" + f", from {movies} movies" * (of == "replicates")
        for (condition, of), size, movies in groups.itertuples()
    ]
    return f"{' or, where there is only one, '.join(sorted(units['of'].unique(), reverse=True))} ({'; '.join(sizes)})"


def figure_legend(comparison: Comparison, panels: Sequence[str]) -> str:
    """Return the legend of the figure that has these panels."""
    curves = {"msd": "Ensemble mean squared displacement", "survival": "Survival of the tracks"}
    letters = zip(ascii_lowercase, panels, strict=False)
    parts = [f"({letter}) {curves.get(name) or quantity(name).label}." for letter, name in letters]
    replicated = "replicates" in set(comparison.conditions["of"])
    marks = "Small marks are movies" + ", large ones the means of replicates, one shape each" * replicated
    bars = f"Bars and bands show the mean and its 95% interval over {_sample_sizes(comparison)}"
    return f"{' '.join(parts)} {marks}. {bars}."
