"""The sheet of an experiment, read from a file or told from a folder."""

import pytest

from algorithms import InputError
from fiji_bridge.formats.sheet import guess_sheet, read_sheet


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        (["drug/1.tif", "Control/a.tif", "out/x.tif"], [["Control", ""], ["drug", ""]]),
        (["a/mon/1.tif", "a/tue/1.tif"], [["a", "mon"], ["a", "tue"]]),
        (["rep1/a/1.tif", "rep2/a_3.tif"], [["a", "rep1"], ["a", "rep2"]]),
        (["Rab5_rep1.tif", "Rab7_rep2.tif"], [["Rab5", "1"], ["Rab7", "2"]]),
        (["10 uM - 3a.ome.tif", "DMSO_cell12.tif", "DMSO_cell12.zip"], [["DMSO", ""], ["10 uM", ""]]),
    ],
)
def test_paths_tell_conditions_and_replicates(tmp_path, names, groups):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert guess_sheet(tmp_path, tmp_path / "out")[["condition", "replicate"]].to_numpy().tolist() == groups


def test_a_sheet_keeps_its_text_and_names_its_faults(tmp_path):
    def read(text):
        (tmp_path / "sheet.csv").write_text(text, "utf-16")
        return read_sheet(tmp_path / "sheet.csv")

    sheet = read('My plan\n\nMovie\tCondition \tDose\t\na.tif\t0.10\t"1,5"\n\t\t\nb.tif\tNA\n')
    assert sheet.to_dict("list") == {"movie": ["a.tif", "b.tif"], "condition": ["0.10", "NA"], "Dose": ["1,5", ""]}
    for rows, words in (("a,\n", "line 2 has no"), ("a,x\na,y", "twice"), ("a,wt\nb,WT", "case"), ("a,x,y", "more")):
        with pytest.raises(InputError, match=words):
            read("movie,condition\n" + rows)
