import pandas as pd

from algorithms.core.notices import notify, records_notices


def test_a_result_keeps_the_notices_of_its_input_and_its_own_once_each(caplog):
    @records_notices
    def work(table):
        notify("second")
        notify("first")
        return pd.DataFrame()

    table = pd.DataFrame()
    table.attrs["notices"] = ["first"]
    assert work(table).attrs["notices"] == ["first", "second"]
    assert caplog.messages == ["second", "first"]
    assert work(None).attrs["notices"] == ["second", "first"]
