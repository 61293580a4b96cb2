"""The days of one run, skipping idle people while staying exact in distribution.

People are counted by category, by whether their household has a known case, and by state. Only those to whom something
happens are touched. The plain loop over everyone stands in the tests as this file's oracle.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from ..kernel_cache import inner_kernel, kernel

SUSCEPTIBLE, INFECTIOUS, CONFIRMED, ICU, DEAD, IMMUNE, OTHER_ICU, OTHER_DEAD = range(8)
# Further columns of the daily record.
ON_TRIP, ABLE_WITH_CASE, ON_TRIP_WITH_CASE, OVERFLOWS, HOME_INFECTIONS, IMPORTS, TRIP_INFECTIONS = range(8, 15)
COLUMNS = 15
# Columns of the parameter table, in the order of `config.Category`.
(TRIP, ISOLATED_TRIP, CONFIRMED_TRIP, IMPORT, DAYS_INFECTIOUS, SEVERE, DAYS_CONFIRMED, DAYS_ICU) = range(8)
(ICU_FATALITY, OTHER_ILLNESS, OTHER_FATALITY, DAYS_OTHER) = range(8, 12)
RAN_ALL_DAYS, ICU_OVERFLOW, PANDEMIC_END = range(3)
NEVER, NOBODY = -1, -1
# Numba compiles a function again for each plain integer constant that it is called with.
_INFECTED, _IMPORT, _OTHER_ILLNESS = (cast(int, np.int64(value)) for value in (INFECTIOUS, IMPORT, OTHER_ILLNESS))


class People(NamedTuple):
    state: np.ndarray
    category: np.ndarray
    household: np.ndarray
    infected_on: np.ndarray  # NEVER for those who have never been infectious or immune
    first_member: np.ndarray  # (household + 1,)
    by_category: np.ndarray  # everyone, category after category
    category_start: np.ndarray  # (category + 1,)
    counts: np.ndarray  # (category, known case in the household, state)
    known_cases: np.ndarray  # (household,)
    # Timers are linked lists, one for each due day. The illness and the other illness have a link each, so a timer
    # that the other illness has made stale can stay in its list.
    due: np.ndarray  # (2, day)
    next_due: np.ndarray  # (2, person)
    infectious: np.ndarray  # the first `listed[0]` entries; some have since moved on
    listed: np.ndarray
    # Scratch space. Beds are taken and freed in visiting order, so those moves queue up to be sorted: a person's timer
    # as twice their number, and their other illness as the number after that.
    queue: np.ndarray  # (2 * person,), of which only a few pages are ever touched
    exposed: np.ndarray  # (category, known case in the household)


class Rules(NamedTuple):
    epoch_days: np.ndarray
    epochs: np.ndarray  # (epoch, category, parameter)
    beds: int
    load_fatality: float
    transmission: float
    trip_contacts: float
    isolation: bool
    stop_on_overflow: bool
    stop_on_end: bool


@inner_kernel
def _move(people: People, person: Any, new: int, day: int, table: np.ndarray) -> None:
    """Put a person in a new state, and keep the counts, the timers and the list of the infectious in step."""
    old, category, home = people.state[person], people.category[person], people.household[person]
    known = people.known_cases[home]
    had = 1 if known else 0
    people.counts[category, had, old] -= 1
    people.counts[category, had, new] += 1
    people.state[person] = new
    known += int(new == CONFIRMED) + int(new == ICU) - int(old == CONFIRMED) - int(old == ICU)
    people.known_cases[home] = known
    if (1 if known else 0) != had:
        for member in range(people.first_member[home], people.first_member[home + 1]):
            people.counts[people.category[member], had, people.state[member]] -= 1
            people.counts[people.category[member], 1 - had, people.state[member]] += 1
    if new == INFECTIOUS:
        people.infected_on[person] = day
        people.infectious[people.listed[0]] = person
        people.listed[0] += 1
        stay = DAYS_INFECTIOUS
    elif new == CONFIRMED:
        stay = DAYS_CONFIRMED
    elif new == ICU:
        stay = DAYS_ICU
    elif new == OTHER_ICU:
        stay = DAYS_OTHER
    else:
        return
    due, timer = day + int(table[category, stay]), int(new == OTHER_ICU)
    if due < people.due.shape[1]:
        people.next_due[timer, person] = people.due[timer, due]
        people.due[timer, due] = person


@inner_kernel
def _gap(rng: np.random.Generator, chance: float) -> int:
    """How many people are passed over before the next one to whom something of this chance happens."""
    if chance <= 0:
        return 2**31
    return 0 if chance >= 1 else int(min(rng.standard_exponential() / -math.log1p(-chance), 2.0**31))


@inner_kernel
def _infect_at_home(people: People, rules: Rules, table: np.ndarray, day: int, rng: np.random.Generator) -> int:
    state, infectious, kept = people.state, people.infectious, 0
    for index in range(people.listed[0]):
        if state[infectious[index]] == INFECTIOUS:
            infectious[kept] = infectious[index]
            kept += 1
    people.listed[0] = kept
    # One stream of geometric gaps runs through every pair of an infectious person and a housemate.
    skip = _gap(rng, rules.transmission)
    for index in range(kept):
        home = people.household[infectious[index]]
        member, end = people.first_member[home] + skip, people.first_member[home + 1]
        while member < end:
            if state[member] == SUSCEPTIBLE:
                _move(people, member, _INFECTED, day, table)
            member += 1 + _gap(rng, rules.transmission)
        skip = member - end if rules.transmission > 0 else 2**31
    return people.listed[0] - kept


@inner_kernel
def _pick(people: People, table: np.ndarray, column: int, rng: np.random.Generator) -> int:
    """Put in the queue everyone to whom this column's chance happens today, whatever their state; gives how many."""
    picked = 0
    for category in range(len(table)):
        place = people.category_start[category] + _gap(rng, table[category, column])
        while place < people.category_start[category + 1]:
            people.queue[picked] = people.by_category[place]
            picked += 1
            place += 1 + _gap(rng, table[category, column])
    return picked


@inner_kernel
def _import(people: People, table: np.ndarray, day: int, rng: np.random.Generator) -> int:
    imported = 0
    for index in range(_pick(people, table, _IMPORT, rng)):
        person = np.int64(people.queue[index])
        if people.state[person] == SUSCEPTIBLE:
            _move(people, person, _INFECTED, day, table)
            imported += 1
    return imported


@inner_kernel
def _fire_timers(people: People, table: np.ndarray, day: int, rng: np.random.Generator) -> int:
    """Make the moves that need no bed, and queue the others; gives the length of the queue."""
    queue, queued = people.queue, _pick(people, table, _OTHER_ILLNESS, rng)
    for index in range(queued):
        queue[index] = 2 * queue[index] + 1
    for timer in range(2):
        person = np.int64(people.due[timer, day])
        while person != NOBODY:
            following, now = np.int64(people.next_due[timer, person]), people.state[person]
            if (
                timer == 1
                or now == ICU
                or (now == INFECTIOUS and rng.random() < table[people.category[person], SEVERE])
            ):
                queue[queued] = 2 * person
                queued += 1
            elif INFECTIOUS <= now <= CONFIRMED:
                _move(people, person, CONFIRMED if now == INFECTIOUS else IMMUNE, day, table)
            person = following
    return queued


@inner_kernel
def _share_beds(
    people: People, queued: int, table: np.ndarray, day: int, survival: float, free: int, rng: np.random.Generator
) -> int:
    """Replay the sorted queue; gives the number who found no bed."""
    state, overflows = people.state, 0
    for index in range(queued):
        person, other = np.int64(people.queue[index]) // 2, people.queue[index] % 2 == 1
        now, category = state[person], people.category[person]
        if other and now > CONFIRMED and now != IMMUNE:
            continue
        if other or now == INFECTIOUS:
            if free > 0:
                free, new = free - 1, OTHER_ICU if other else ICU
            else:
                overflows, new = overflows + 1, OTHER_DEAD if other else DEAD
        elif now == ICU:
            free, new = free + 1, CONFIRMED if rng.random() < (1 - table[category, ICU_FATALITY]) * survival else DEAD
        else:
            free, new = free + 1, SUSCEPTIBLE if people.infected_on[person] == NEVER else IMMUNE
            if rng.random() >= (1 - table[category, OTHER_FATALITY]) * survival:
                new = OTHER_DEAD
        _move(people, person, new, day, table)
    return overflows


@inner_kernel
def _trip(people: People, rules: Rules, table: np.ndarray, day: int, row: np.ndarray, rng: np.random.Generator) -> None:
    counts, exposed, carriers = people.counts, people.exposed, 0
    for category in range(len(table)):
        for known in range(2):
            group, chance = counts[category, known], table[category, TRIP]
            confirmed = rng.binomial(group[CONFIRMED], chance * table[category, CONFIRMED_TRIP])
            if known and rules.isolation:
                chance *= table[category, ISOLATED_TRIP]
            exposed[category, known] = rng.binomial(group[SUSCEPTIBLE], chance)
            infectious = rng.binomial(group[INFECTIOUS], chance)
            travellers = exposed[category, known] + infectious + confirmed + rng.binomial(group[IMMUNE], chance)
            carriers += infectious + confirmed
            row[ON_TRIP] += travellers
            row[ON_TRIP_WITH_CASE] += known * travellers
            row[ABLE_WITH_CASE] += known * (group[SUSCEPTIBLE] + group[INFECTIOUS] + group[IMMUNE])
    if carriers == 0:
        return
    risk = min(1.0, rules.transmission * rules.trip_contacts * carriers / row[ON_TRIP])
    for category in range(len(table)):
        left = exposed[category]
        left[0], left[1] = rng.binomial(left[0], risk), rng.binomial(left[1], risk)
        row[TRIP_INFECTIONS] += left[0] + left[1]
        first, size = (
            people.category_start[category],
            people.category_start[category + 1] - people.category_start[category],
        )
        while left[0] + left[1]:
            person = np.int64(people.by_category[first + int(rng.random() * size)])
            if people.state[person] == SUSCEPTIBLE:
                known = 1 if people.known_cases[people.household[person]] else 0
                if left[known]:
                    left[known] -= 1
                    _move(people, person, _INFECTED, day, table)


@inner_kernel
def _total(counts: np.ndarray, state: int) -> int:
    total = 0
    for category in range(len(counts)):
        total += counts[category, 0, state] + counts[category, 1, state]
    return total


@kernel
def run_days(
    people: People, rules: Rules, index_cases: np.ndarray, record: np.ndarray, rng: np.random.Generator
) -> tuple[int, int]:
    """Fill `record` (day, column); gives the days that were run and why the run stopped."""
    totals, epoch = np.empty(8, dtype=np.int64), 0
    for state in range(8):
        totals[state] = _total(people.counts, state)
    for day in range(len(record)):
        while epoch + 1 < len(rules.epoch_days) and rules.epoch_days[epoch + 1] <= day:
            epoch += 1
        table, row = rules.epochs[epoch], record[day]
        alive = len(people.state) - totals[DEAD] - totals[OTHER_DEAD]
        survival = math.exp(-rules.load_fatality * (totals[CONFIRMED] + totals[ICU]) / max(alive, 1))
        row[HOME_INFECTIONS] = _infect_at_home(people, rules, table, day, rng)
        row[IMPORTS] = _import(people, table, day, rng)
        queued = _fire_timers(people, table, day, rng)
        people.queue[:queued].sort()
        free = rules.beds - totals[ICU] - totals[OTHER_ICU]
        row[OVERFLOWS] = _share_beds(people, queued, table, day, survival, free, rng)
        _trip(people, rules, table, day, row, rng)
        if day == 0:
            for person in index_cases:
                if people.state[person] == SUSCEPTIBLE:
                    _move(people, person, _INFECTED, day, table)
        for state in range(8):
            row[state] = totals[state] = _total(people.counts, state)
        if rules.stop_on_overflow and row[OVERFLOWS]:
            return day + 1, ICU_OVERFLOW
        if rules.stop_on_end and epoch + 1 == len(rules.epoch_days) and not row[INFECTIOUS] + row[CONFIRMED] + row[ICU]:
            return day + 1, PANDEMIC_END
    return len(record), RAN_ALL_DAYS
