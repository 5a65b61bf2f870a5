"""Finds the two people and the time of a table of contacts: by keys, by names, and else by what the rows hold."""

from d2dcache.traces.columns import TIME_NAMES, Roles, add_date, by_name, normalised, note_unread, with_units
from d2dcache.traces.contacts.guess import STARTS, TIMING, Guesser
from d2dcache.traces.evidence import sample_columns
from d2dcache.traces.log import ReadLog, shown
from d2dcache.traces.requests.open import ROLES as REQUEST_ROLES
from d2dcache.traces.settings import NetworkFileSettings
from d2dcache.traces.table import Positions, Table

_WHO = ("id", "node", "nodeid", "user", "userid", "person", "personid", "device", "deviceid", "host", "mac", "tag", "p")


def _people(plain: str, endings: str, starts: str) -> str:
    names = [who + ending + tail for who in _WHO for ending in endings for tail in ("", "id")]
    return " ".join([plain, *names, *(start + who for start in starts.split() for who in ("", *_WHO))])


ROLES = Roles(
    by_name(
        a=_people("a i u", "1ai", "source src observer scanner"),
        b=_people("b j v", "2bj", "target dst dest peer observed"),
        time=f"{with_units(TIME_NAMES)} contacttime {STARTS}",
        end=with_units(
            "end endtime timeend tend endts stop stoptime finish terminus lastseen downtime tdown contactend"
        ),
        duration=with_units("duration dur length contactduration") + " durationmin durationh",
        interface="interface iface radio",
    ),
    last_resort=by_name(time="t date", state="state status event action type up connected"),
    numeric=True,
)


def find_columns(table: Table, settings: NetworkFileSettings, log: ReadLog) -> Positions:
    roles = ROLES.with_keys(settings)
    found = roles.from_keys(table, log)
    if "a" not in found and any(REQUEST_ROLES.role_of(name) in ("item", "size") for name in table.header or ()):
        raise log.unknown_layout("this is a request trace, which belongs in workload.trace (else set network.a_column)")
    if table.width < 3:
        raise log.unknown_layout("rows must be two people and a time, or 'time CONN a b up|down'")
    if settings.time_column is False:
        raise log.error("network.time_column cannot be false: contacts need times")
    if len(given := [role for role in TIMING[1:] if role in found]) > 1:
        raise log.error(f"give network.{given[0]}_column or network.{given[1]}_column, not both")
    starts = [k for k in roles.candidates("time", table, found) if normalised(table.names[k]) in STARTS.split()]
    if len(starts) == 1 and "time" not in found:
        found["time"] = (starts[0],)
    roles.add_named([role for role in ("a", "b", "time") if role not in found], table, found, log)
    for role in ("end", "duration"):
        if not any(other in found for other in TIMING[1:]):
            roles.add_named([role], table, found, log)
    add_date(table, found)
    if not table.sample():
        raise log.nothing_left("contacts")
    columns = sample_columns(table, settings, found.values())
    known = {role: next(column for column in columns if column.positions == ks) for role, ks in found.items()}
    guess = Guesser(table, columns, known, roles).best(log)
    guessed = {role: column.positions for role, column in guess.roles.items() if role not in found}
    found |= guessed
    if "state" in found:
        roles.add_named(["interface"], table, found, log)
    if guessed and not (guess.is_sociopatterns and len(guessed) == 3):
        what = ", ".join(f"{role} = {shown(name)}" for role, name in table.named(guessed).items())
        log.note(f"found from the content: {what} (see network.{next(iter(guessed))}_column)")
    if table.header or not guess.is_sociopatterns or any(c.is_numeric for c in columns[3:]):
        note_unread(table, found, log)
    return {role: found[role] for role in ("a", "b", *TIMING, "interface") if role in found}
