"""The sentences that go with a run's tables. The terminal and the report print the same ones, from the summary."""

from collections.abc import Iterator

from orchestrator.comparison import Entry, delivery_departs, departure_causes
from orchestrator.number_text import amount, amounts


def cautions(summary: Entry) -> list[str]:
    """Return a sentence or two for each thing that a reader must know before trusting this run's tables."""
    found = list(_about_the_run(summary))
    for name, entry in summary["policies"].items():
        found += _about_a_policy(summary, name, entry)
        if "air" in entry:
            found += _about_the_air(summary, name, entry)
    return found


def explanations(summary: Entry) -> list[str]:
    """Return the sentences that say what the columns of this run's tables mean."""
    entries, scored = summary["policies"].values(), summary["scored"]
    failures = any(entry.get("failed") for entry in entries)
    over = f"those of the {scored:,} scored requests that were served" if failures else f"{scored:,} requests"
    found = [
        f"Costs are means over {over}. Preload is the starting placement's cost, spread over all "
        f"{summary['requests']:,} requests, and total is cost + fill + preload."
    ]
    if any("regret" in entry for entry in entries):
        found[0] += " Regret is the sum of cost above hindsight, without fill or preload."
    if any(entry.get("reference") for entry in entries):
        found.append("A reference knows the future or the demand, or is fed by the oracle, as no real device could be.")
    found.append("Own, D2D and BS are the shares from the requester's cache, its neighbours and the base station.")
    if any("bs_byte_ratio" in entry for entry in entries):
        found[-1] += " Each request counts once, or by bytes with its file's size."
    if airs := [entry["air"] for entry in entries if "air" in entry]:
        found.append(
            "Latency on the air is what users would see over radios, as modelled. Overhead is the share of airtime "
            "that control and fill took, without preload. A mixed request took a part from the base station."
        )
        if any(air.get("pace") == "assumed" for air in airs):
            found.append("The scenario gives its requests no times, so energy and busy shares rest on an assumed pace.")
    elif any("traffic" in entry for entry in entries):
        found.append("Overhead is the share of MQTT bytes that control and fill took, without preload.")
    if any("latency_ms" in entry and entry["runtime"] != "virtual" for entry in entries):
        found.append(_about_measured_latency(summary.get("link_emulation", {}), bool(airs)))
    return found


def _about_measured_latency(emulation: Entry, has_air: bool) -> str:
    if emulation.get("air"):
        return "Measured latency includes the air, which the agents waited for in real time."
    if emulation.get("on"):
        return "Measured latency includes emulated links."
    advice = "" if has_air else " An [air] table in the scenario gives latency over radios."
    return f"Measured latency is processor and broker time: it has no radio in it, and depends on the machine.{advice}"


def clock_of(summary: Entry, entry: Entry) -> str:
    """Say what an entry's own `latency_ms` is made of."""
    if entry["runtime"] == "virtual":
        return "virtual clock"
    emulation = summary.get("link_emulation", {})
    if emulation.get("air"):
        return "air, processor and broker time"
    return "emulated links, processor and broker time" if emulation.get("on") else "processor and broker time"


def live_lines(summary: Entry, name: str) -> list[str]:
    """Put into words what only agents could measure. A simulated policy has no lines."""
    entry = summary["policies"][name]
    if "verified" not in entry:
        return []
    where = "on the virtual clock" if entry["runtime"] == "virtual" else f"over {entry['broker']}"
    # A virtual run carries sizes in place of bytes, so it has no file to verify.
    what = "requests served" if entry["runtime"] == "virtual" else "files verified"
    lines = [f"{name} {where}: {entry['verified']:,} {what}, {entry['failed']:,} failed"]
    if "latency_ms" in entry:
        lines[0] += f", delivered cost {amount(entry['delivered_cost'])}"
    on_the_air = entry["runtime"] == "virtual" and "air" in entry  # the tables have its latency and bytes already
    if "latency_ms" in entry and not on_the_air:
        ranks = ", ".join(f"{rank} {ms:.1f}" for rank, ms in entry["latency_ms"].items())
        lines.append(f"latency in ms ({clock_of(summary, entry)}): {ranks}")
    if not on_the_air:
        shares = (f"{heading} {row['bytes_per_request']:,.0f}" for heading, row in entry["traffic"].items())
        lines.append("MQTT bytes per request: " + ", ".join(shares))
    if entry["events"]:
        lines.append("events: " + ", ".join(f"{event} {count:,}" for event, count in entry["events"].items()))
    return lines


def _about_the_run(summary: Entry) -> Iterator[str]:
    entries = summary["policies"]
    for warning in summary.get("warnings", ()):
        yield warning if warning.endswith((".", "!", "?")) else f"{warning}."
    if not summary.get("hindsight", {}).get("exact", True):
        yield "The cost in hindsight is a lower bound, so each regret is an upper bound."
    if not summary.get("dynamic_hindsight", {}).get("exact", True):
        yield "Dynamic hindsight changes its placement only between windows. The true best may cost less."
    if faults := summary.get("faults"):
        kinds = ", ".join(dict.fromkeys(fault["kind"] for fault in faults))
        spared = [*summary.get("without_faults", ()), *(["hindsight"] if "hindsight" in summary else [])]
        rows = f" These rows were simulated without them, and never met a fault: {', '.join(spared)}."
        yield f"Faults: {kinds}.{rows if spared else ''}"
    simulated = [name for name, entry in entries.items() if entry["runtime"] == "sim"]
    if simulated and any(entry.get("replay") == "open-loop" for entry in entries.values()):
        yield (
            "Agents ran in open loop, where a request may begin before the caches have learnt from the last. "
            f"These rows' costs were simulated one request at a time, which can favour them: {', '.join(simulated)}."
        )
    without_air = [name for name, entry in entries.items() if "air" not in entry]
    if without_air and len(without_air) < len(entries):
        yield f"No figures on the air for {', '.join(without_air)}: only a policy that runs on agents has them."
    if dropped := summary.get("broker_dropped"):
        yield f"The broker dropped {dropped:,} messages."
    if limit := summary.get("max_packet_bytes"):
        yield f"The broker takes smaller packets than the scenario asked for, so none was above {limit:,} bytes."
    if sizes := summary.get("file_sizes"):
        clipped = {"raised to 128 bytes": sizes["raised_to_least"], "cut to 256 MiB": sizes["cut_to_most"]}
        yield (
            f"Sizes were scaled to {sizes['bytes_per_unit']:,.6g} bytes of content for each unit, so that the mean "
            "file has testbed.file_bytes."
            + "".join(f" Files {words}: {count:,}." for words, count in clipped.items() if count)
            + " Latency and traffic are those of that content, and costs use the sizes as given."
        )


def _about_a_policy(summary: Entry, name: str, entry: Entry) -> Iterator[str]:
    if failed := entry.get("failed"):
        if summary["scored"] == summary["requests"]:
            counted = f"Its means and regret cover only the other {summary['scored'] - failed:,}"
        else:
            counted = "That counts the warm-up too. Its means and regret leave them out"
        yield f"{name} could not serve {failed:,} of the requests. {counted}, so they can look better for the failures."
    if delivery_departs(entry):
        yield _about_delivery(name, entry)
    if "regret" in entry.get("budget", {}):
        within = amount(entry["budget"]["regret"])
        yield f"{name} has a budget and hindsight has none. Its regret against the best within budget is {within}."
    for death in entry.get("unscheduled_deaths", ()):
        yield f"{name}: {death['agent']} died at request {death['at']:,}, and its last counts are missing."
    if forged := entry.get("events", {}).get("dropped_forged"):
        yield (
            f"{name}: {forged:,} forged messages were dropped: their senders spoke in another's name or role. "
            "Whoever sent them may also have lied in its own name, which cannot be detected."
        )
    if first := entry.get("resumed", {}).get("at"):
        yield f"{name} was resumed: its messages are counted from request {first:,}."


def _about_the_air(summary: Entry, name: str, entry: Entry) -> Iterator[str]:
    air = entry["air"]
    if air.get("overloaded"):
        yield (
            f"{name} overloaded the air, which carried {air['carried_per_s']:,.1f} of the {air['offered_per_s']:,.1f} "
            "requests offered a second. Its latency is that of a queue, and grows with the length of the run."
        )
    own_run = entry["runtime"] == "virtual"  # what befell it on the air has then been said already
    if air.get("failed") and not (own_run and entry.get("failed")):
        yield (
            f"On the air, {name} could not serve {air['failed']:,} of the {summary['scored']:,} scored requests. "
            "Its latency leaves them out."
        )
    if delivery_departs(air) and not (own_run and delivery_departs(entry)):
        yield f"On the air, {_about_delivery(name, air)}"


def _about_delivery(name: str, entry: Entry) -> str:
    delivered, cost = amounts([entry["delivered_cost"], entry["cost"]])
    bound = entry.get("chunking_bound")
    explained = "" if bound is None else f" Whole chunks explain a gap of at most {amount(bound)}."
    causes = "; ".join(departure_causes(entry)) or "no time-out or bad digest was counted, so the cause is unknown"
    return (
        f"{name} delivered at a cost of {delivered}, where its caches' shares give {cost}.{explained} "
        f"Files came from other sources than planned: {causes}. Cost, regret and the shares by source follow the plan."
    )
