"""An empty line is no row: it makes no second place, and no group of a column."""

import pytest
from sircast.ingest import load_series
from support.worlds import ili_by_age


@pytest.mark.parametrize("ending", ["", "\n\n", ",,,\n"])
def test_a_table_by_age_keeps_the_name_of_its_one_place(tmp_path, ending):
    path = tmp_path / "ili.csv"
    path.write_text(ili_by_age().assign(location="Testland").to_csv(index=False) + ending)
    series = load_series(path, disease="ili", by="age")
    assert series.location.name == "Testland"
    assert "read_unused" not in [notice.key for notice in series.notices]
