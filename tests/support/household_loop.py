"""The household model as a plain loop over every person and every day: the oracle of the skipping kernel."""

import numba
import numpy as np
import pandas as pd
from sircast.models.household.simulator import COLUMNS

SUS, INF, CON, ICU, DEAD, IMM, VENT, GONE = range(8)


@numba.njit(cache=True)
def _days(state, category, first, epoch_days, epochs, days, shared, rng):
    due, immune, record = np.full(len(state), -1), state == IMM, np.zeros((days, 12), dtype=np.int64)
    for person in range(len(state)):
        for timed, column in ((INF, 4), (CON, 6), (ICU, 7), (VENT, 11)):
            if state[person] == timed:
                due[person], immune[person] = epochs[0, category[person], column] - 1, timed != VENT
    for day in range(days):
        epoch = np.searchsorted(epoch_days, day, side="right") - 1
        table, (beds, mu, r, k, isolation) = epochs[epoch], shared[epoch]
        counts = record[day - 1, :8] if day else np.bincount(state, minlength=8)
        spared = np.exp(-mu * (counts[CON] + counts[ICU]) / (len(state) - counts[DEAD] - counts[GONE]))
        free = beds - counts[ICU] - counts[VENT]
        for home in range(len(first) - 1):
            escape = 1.0
            for person in range(first[home], first[home + 1]):
                escape *= 1 - r if state[person] == INF else 1.0
            for person in range(first[home], first[home + 1]):
                now, own = state[person], category[person]
                imp, d_i, other = table[own, 3], table[own, 4], table[own, 9]
                if now == SUS:
                    if rng.random() < 1 - (1 - imp) * escape:
                        now, due[person], immune[person] = INF, day + d_i, True
                elif now == IMM:
                    if table[own, 12] and rng.random() < table[own, 12]:
                        now, immune[person] = SUS, False
                elif due[person] == day:
                    severe, d_c, d_u, f_u, _, f_v = table[own, 5:11]
                    if now == INF and rng.random() >= severe:
                        now, due[person] = CON, day + d_c
                    elif now == INF and free > 0:
                        now, due[person], free = ICU, day + d_u, free - 1
                    elif now == INF:
                        now, record[day, 11] = DEAD, record[day, 11] + 1
                    elif now == CON:
                        now = IMM
                    elif now == ICU:
                        now, due[person], free = CON if rng.random() < (1 - f_u) * spared else DEAD, day + d_c, free + 1
                    elif now == VENT:
                        free += 1
                        now = GONE if rng.random() >= (1 - f_v) * spared else IMM if immune[person] else SUS
                if now in (SUS, INF, CON, IMM) and rng.random() < other:
                    if free > 0:
                        now, due[person], free = VENT, day + table[own, 11], free - 1
                    else:
                        now, record[day, 11] = GONE, record[day, 11] + 1
                state[person] = now
        travels, carriers = np.zeros(len(state), dtype=np.bool_), 0
        for home in range(len(first) - 1):
            known = False
            for person in range(first[home], first[home + 1]):
                known |= state[person] in (CON, ICU)
            for person in range(first[home], first[home + 1]):
                own = category[person]
                p1, p2, pc = table[own, 0], table[own, 1], table[own, 2]
                able = state[person] in (SUS, INF, IMM)
                chance = p1 * (p2 if known and isolation else 1) if able else p1 * pc * (state[person] == CON)
                travels[person] = rng.random() < chance
                carriers += travels[person] and state[person] in (INF, CON)
                record[day, 9] += known and able
                record[day, 10] += known and travels[person]
        record[day, 8] = travels.sum()
        for person in range(len(state)):
            if travels[person] and state[person] == SUS and rng.random() < r * k * carriers / record[day, 8]:
                state[person], due[person], immune[person] = INF, day + table[category[person], 4], True
            record[day, state[person]] += 1
    return record


def plain_run(config, seed):
    rng, simulation, blocks = np.random.default_rng(seed), config.simulation, config.homes

    def drawn(name):
        shares = [(getattr(block, name), block.people) for block in blocks]
        return np.concatenate([rng.choice(len(each), people, p=each) for each, people in shares]).astype(np.uint8)

    first = np.cumsum(np.concatenate([[0], *(np.full(block.people // block.size, block.size) for block in blocks)]))
    people = (drawn("state_shares"), drawn("category_shares"), first)
    record = _days(
        *people, *simulation.epochs(), simulation.stopping_conditions.num_days, simulation.shared_values(), rng
    )
    return pd.DataFrame(record, columns=COLUMNS[:12])
