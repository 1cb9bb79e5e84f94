"""Every column, and every key of `attrs`, that version 0.2.0 gave is still there."""

import pytest

import contrario

_RECORD = "version shape frames area channel calibration.x calibration.y calibration.z calibration.t"
_RECORD += " calibration.space_unit calibration.time_unit"


def within(part, names):
    return "".join(f" {part}.{name}" for name in names.split())


SPOTS = "frame y x sigma intensity background log_nfa y_error x_error score snr"
TRACKS = f"{SPOTS} track track_log_nfa interpolated"
DETECTED = _RECORD + within("settings", "detector epsilon dark sigma sigma_z gain noise texture elongated")
DETECTED += within("estimates", "sigma gain noise texture")
LINKED = DETECTED + within("settings", "linker max_gap max_speed branches")
LINKED += within("estimates", "step directed_share directed_speed directed_start_rate directed_stop_rate")
LINKED += within("estimates", "birth_rate death_rate missed_share drift_speed")


@pytest.fixture(scope="module")
def movie():
    return contrario.simulate("receptors", snr=7, density=6, frames=12, size=96).movie


def keys(attrs):
    inner = {f"{name}.{key}" for name, part in attrs.items() if isinstance(part, dict) for key in part}
    return inner | set(attrs)


def missing(table, columns, attrs=""):
    return (set(columns.split()) - set(table.columns)) | (set(attrs.split()) - keys(table.attrs))


def test_spots(movie):
    assert not missing(contrario.detect(movie, method="auto"), SPOTS, DETECTED)
    more = within("estimates", "length orientations")
    assert not missing(contrario.detect(movie, elongated=True), f"{SPOTS} length width angle", DETECTED + more)


def test_tracks(movie):
    tracks = contrario.track(movie, detector="auto", linker="auto")
    for table in (tracks, contrario.link(contrario.detect(movie), method="auto"), contrario.rate_tracks(tracks)):
        assert not missing(table, TRACKS, LINKED)
    assert not missing(contrario.track(movie, branches=True), f"{TRACKS} split_from merges_into", LINKED)


def test_tracks_in_3d():
    tracks = contrario.track(contrario.simulate("viruses", snr=7, density=5, frames=6, size=48).movie)
    more = within("estimates", "sigma_z step_z")
    assert not missing(tracks, f"{TRACKS} z sigma_z z_error z_um y_um x_um", LINKED + more)


def test_measures(movie):
    tracks = contrario.track(movie)
    summary = "track spots first_frame last_frame track_log_nfa duration length displacement speed straightness msd"
    assert not missing(contrario.track_summary(tracks), f"{summary} diffusion exponent space_unit time_unit")
    assert not missing(contrario.msd(tracks), "track lag time msd pairs")
    assert not missing(contrario.estimate_drift(tracks), "frame y x")


def test_the_results_are_right():
    """`.ci/versions` runs this folder, so all the kernels are tried with the oldest and the newest numba."""
    movie, truth = contrario.simulate("receptors", snr=7, density=6, frames=12, size=96)
    assert contrario.score_spots(truth, contrario.detect(movie)).f1 > 0.9
    assert contrario.score_tracks(truth, contrario.track(movie)).beta > 0.7
