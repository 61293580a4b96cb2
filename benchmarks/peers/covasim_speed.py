"""Covasim at its fastest: one random layer of contacts, no waning immunity and no interventions."""

import covasim
from exchange import Record, answer, cpu_seconds


def run(task: Record, seed: int) -> Record:
    started = cpu_seconds()
    simulation = covasim.Sim(
        pop_size=task["people"],
        pop_infected=task["first_cases"],
        n_days=task["days"] - 1,  # it also simulates day 0
        beta=task["beta"],
        pop_type="random",
        use_waning=False,
        rand_seed=seed,
        verbose=0,
    )
    simulation.run()
    return {"seconds": cpu_seconds() - started, "infected": float(simulation.results["cum_infections"][-1])}


def runs(task: Record) -> Record:
    run(task | {"people": 1000}, 0)
    return {"runs": [run(task, seed) for seed in range(task["runs"])]}


if __name__ == "__main__":
    answer(runs)
