"""The tables and their notes, from a stored summary with some of its keys replaced."""

import pytest

from orchestrator.comparison import comparison, tables
from orchestrator.notes import cautions, explanations
from orchestrator.number_text import amounts
from orchestrator.terminal import print_summary
from tests.report_runs import AIR
from tests.support import ROOT, summary_of


def summary_with(docp=(), lru=(), **keys):
    summary = summary_of(ROOT / "tests" / "format-1" / "run") | keys
    summary["policies"]["docp"].update(docp)
    summary["policies"]["lru"].update(lru)
    return summary


def cells(rows):
    header, *rows = rows
    return {row[0]: {" ".join(title.split()): cell for title, cell in zip(header, row, strict=True)} for row in rows}


def test_without_the_air_latency_is_named_for_what_it_is():
    summary = summary_with()
    docp = cells(comparison(summary))["docp"]
    assert docp["processor and broker p50 ms"] == "4.7"
    assert docp["overhead bytes"] == f"{(10_242 + 156_008) / (10_242 + 156_008 + 461_466):.1%}"
    assert "processor and broker time" in explanations(summary)[-1]
    assert cautions(summary) == []


@pytest.mark.parametrize("keys", [{"docp": {"runtime": "virtual"}}, {"link_emulation": {"on": True}}])
def test_other_clocks_are_not_called_processor_time(keys):
    summary = summary_with(**keys)
    assert "processor" not in " ".join([*comparison(summary)[0], *explanations(summary)])


def test_preload_is_spread_over_the_requests_and_can_reverse_the_ranking():
    rows = cells(comparison(summary_with(docp={"fill_cost": 0})))
    assert [rows["docp"][key] for key in ("cost", "preload", "total")] == ["5.663", "1.500", "7.163"]
    assert [rows["lru"][key] for key in ("cost", "preload", "total")] == ["6.225", "0.000", "6.225"]


def test_the_air_leads_the_first_table_and_its_traffic_stands_beside_mqtt_bytes():
    summary = summary_with(docp={"air": AIR})
    docp = cells(comparison(summary))["docp"]
    assert list(docp.values())[:4] == ["docp", "61.2", "74.9", "25.0%"]
    assert tables(summary)[-1].rows[1] == ["docp", "control", "7.75", "256", "7.90", "801", "0.912", "0.850"]
    assert cautions(summary) == ["No figures on the air for lru: only a policy that runs on agents has them."]


def test_an_overloaded_air_gives_no_latency_to_rank_by():
    air = AIR | {"replay": "open-loop", "overloaded": True, "offered_per_s": 500, "carried_per_s": 120}
    summary = summary_with(docp={"air": air}, lru={"air": AIR})
    assert cells(comparison(summary))["docp"]["latency mean ms"] == "overloaded"
    assert [table.rows[1][0] for table in tables(summary)[2:]] == ["docp (overloaded)"] * 3
    assert "carried 120.0 of the 500.0 requests" in cautions(summary)[0]


@pytest.mark.parametrize("bound", [{"chunking_bound": 0.2}, {}])
def test_a_delivered_cost_that_chunks_cannot_explain_is_shown_with_its_cause(bound):
    summary = summary_with(docp={"cost": 5.667, "delivered_cost": 8.333, "events": {"timeouts": 31}} | bound)
    assert cells(comparison(summary))["docp"]["delivered"] == "8.333"
    assert all(words in cautions(summary)[0] for words in ("8.333", "5.667", "31 calls timed out"))


def test_a_gap_within_the_bound_needs_no_note():
    summary = summary_with(docp={"cost": 5, "delivered_cost": 5.19, "chunking_bound": 0.2, "events": {"timeouts": 1}})
    assert cautions(summary) == []
    assert "delivered" not in comparison(summary)[0]


def test_failures_say_what_was_left_out_and_which_rows_met_no_fault():
    faults = {"faults": [{"kind": "kill"}], "without_faults": ["lru"], "requests": 600, "scored": 600}
    summary = summary_with(docp={"failed": 62}, **faults)
    assert [row["failed"] for row in cells(comparison(summary)).values()] == ["62", "no faults", ""]
    assert "never met a fault: lru, hindsight." in cautions(summary)[0]
    assert "cover only the other 538" in cautions(summary)[1]
    assert "means over 600" not in explanations(summary)[0]


def test_an_open_loop_is_not_compared_with_the_simulator_unsaid():
    (caution,) = cautions(summary_with(docp={"replay": "open-loop"}))
    assert caution.endswith("simulated one request at a time, which can favour them: lru.")


def test_scaled_sizes_small_packets_and_warnings_are_noted():
    sizes = {"bytes_per_unit": 0.75, "raised_to_least": 12, "cut_to_most": 0}
    warning, packets, scaled = cautions(summary_with(warnings=["It is slow"], max_packet_bytes=65536, file_sizes=sizes))
    assert warning == "It is slow."
    assert "65,536 bytes" in packets
    assert "0.75 bytes" in scaled
    assert "raised to 128 bytes: 12." in scaled
    assert "256 MiB" not in scaled


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([123_456.2, 123_449.0], ["123,456", "123,449"]),
        ([4.2e9 + 1000, 4.2e9], ["4,200,001,000", "4,200,000,000"]),
        ([1.00001, 1.00002], ["1.00001", "1.00002"]),
        ([0.1 + 0.2, 0.3], ["0.300", "0.300"]),
    ],
)
def test_costs_keep_enough_digits_to_differ(values, texts):
    assert amounts(values) == texts


def test_byte_ratios_stand_beside_the_ratios_by_request():
    ratios = {"local_byte_ratio": 0.1, "d2d_byte_ratio": 0.2, "bs_byte_ratio": 0.7}
    lru = cells(tables(summary_with(lru=ratios))[1].rows)["lru"]
    assert (lru["BS"], lru["BS by bytes"]) == ("47.5%", "70.0%")


@pytest.mark.parametrize("cost", [5.5, 123_456_789_012.0])
def test_every_table_fits_80_columns_with_no_number_folded(capsys, cost):
    summary = summary_with(docp={"air": AIR, "cost": cost, "fill_cost": cost, "regret": 40 * cost}, lru={"air": AIR})
    summary["policies"]["examples/a_policy_with_a_long_name.py:Mine"] = summary["policies"].pop("lru")
    print_summary(summary)
    printed = capsys.readouterr().out.partition("docp over")[0]
    assert max(map(len, printed.splitlines())) <= 80
    numbers = {cell for table in tables(summary) for row in table.rows[1:] for cell in row[1:] if cell}
    assert numbers <= set(printed.split())
    assert printed.splitlines()[5].split()[:4] == ["docp", "61.2", "74.9", "25.0%"]
