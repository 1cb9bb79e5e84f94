"""The files that make up a movie."""

import numpy as np
import pytest
import tifffile

from fiji_bridge.formats.movies.files import digest_of, files_of
from fiji_bridge.formats.sheet import guess_sheet

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{}</OME>'
TIED = OME.format('<UUID FileName="a.ome.tif"/><UUID FileName="b &amp; c.ome.tif"/>')
MOVIES = {
    "exp.nd": {"exp.nd": "", "exp_w1GFP_t1.TIF": "", "exp_w1GFP_t2.TIF": ""},
    "a.oif": {"a.oif": "", "a.oif.files/s_C001.tif": "", "a.oif.files/s_C001.pty": ""},
    "a.ome.tif": {"a.ome.tif": TIED, "b & c.ome.tif": TIED},
    "d.ome.tif": {
        "d.ome.tif": OME.format('<BinaryOnly MetadataFile="d.companion.ome"/>'),
        "d.companion.ome": OME.format('<UUID FileName="d.ome.tif"/><UUID FileName="e.ome.tif"/>'),
        "e.ome.tif": "",
    },
    "copy.ome.tif": {"copy.ome.tif": OME.format('<UUID FileName="exp2_t1.tif"/>')},
    "n/a_NDTiffStack.tif": {"n/a_NDTiffStack.tif": "", "n/a_NDTiffStack_1.tif": "", "n/NDTiff.index": ""},
    "b/T.xml": {"b/T.xml": "<PVScan>", "b/T_Cycle00001_Ch1_000001.tif": ""},
    "h/Index.xml": {"h/Index.xml": "<EvaluationInputData>", "h/r01c01f01p01-ch1sk1fk1fl1.tiff": ""},
    "y/MeasurementData.mlf": {"y/MeasurementData.mlf": "", "y/A_D08_T0001F001L01A01Z01C01.tif": ""},
    "img_*.tif": {"img_000000000_GFP_000.tif": "", "metadata.txt": ""},
}


def save(folder, files):
    for name, text in files.items():
        (path := folder / name).parent.mkdir(exist_ok=True)
        if ".tif" in name.lower():
            tifffile.imwrite(path, np.zeros((2, 2), "u1"), description=text, metadata=None)
        else:
            path.write_text(text)


@pytest.mark.parametrize("name", MOVIES)
def test_a_change_to_any_file_of_a_movie_and_to_no_other_changes_its_digest(tmp_path, name):
    save(tmp_path, MOVIES[name])
    digests = [digest_of(tmp_path / name, tmp_path)]
    save(tmp_path, {"exp2_t1.tif": "", "exp_tracks.csv": "", "b/T_tracks.xml": ""})
    assert files_of(tmp_path / name) == {tmp_path / file for file in MOVIES[name]}
    assert digest_of(tmp_path / name, tmp_path) == digests[0]
    for file in MOVIES[name]:
        with (tmp_path / file).open("ab") as opened:
            opened.write(b" ")
        digests.append(digest_of(tmp_path / name, tmp_path))
    assert len(set(digests)) == len(digests)


def test_an_experiments_folder_lists_each_movie_once(tmp_path):
    save(tmp_path, MOVIES["exp.nd"] | MOVIES["a.oif"] | MOVIES["a.ome.tif"] | {"z.tif": ""})
    assert sorted(guess_sheet(tmp_path, tmp_path / "out")["movie"]) == ["a.oif", "a.ome.tif", "exp.nd", "z.tif"]
