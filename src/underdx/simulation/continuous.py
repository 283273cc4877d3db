"""Records of disease and tests in continuous time, with recall schedules and frequent attenders.

Nothing here goes through the model's chain, so it tests the method and not only the code. Rates are
per year. The reference group has ``a`` = 0.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

YEAR = 365.25
_RESULTS = np.array(["negative", "early", "late"], dtype=object)


@dataclass(frozen=True)
class World:
    """Pairs hold the reference group's value, then the underserved group's."""

    years: float = 5.0
    underserved: float = 0.5
    prevalence: float = 0.02
    onset: float = 0.04
    progression: float = 0.25
    testing: tuple[float, float] = (1.2, 0.35)  # at random
    recall: tuple[float, float] = (0.0, 0.0)  # the chance of coming back a year after a test
    prompted: float = 1.0  # in the late stage
    attendance: tuple[float, ...] = (1.0,)  # classes of equal size, which multiply `testing`
    risk: tuple[float, ...] = (1.0,)  # and which multiply the hazard
    sensitivity: float = 1.0
    leaving: float = 0.04
    death: float = 0.01
    death_ratio: float = 1.0  # in the late stage
    after_diagnosis: bool = False  # whether the records go on


SCHEDULED = World(testing=(0.5, 0.2), recall=(0.7, 0.3), attendance=(0.4, 2.0), risk=(0.8, 1.2))


class Population:
    """People with the course of their disease, their death and the day on which they leave."""

    def __init__(self, world: World, size: int, rng: np.random.Generator) -> None:
        self.world, self._rng = world, rng
        self.a = (rng.random(size) < world.underserved).astype(int)
        self.x = rng.standard_normal(size).round(2)
        self._class = rng.integers(len(world.attendance), size=size)
        risk = np.exp(0.4 * self.x + 0.2 * self.a) * np.resize(world.risk, 9)[self._class]
        waiting = rng.exponential(size=(5, size))
        self._onset = np.where(
            rng.random(size) < world.prevalence * risk, 0, waiting[0] / (world.onset * risk)
        )
        self._late = self._onset + waiting[1] / world.progression
        with np.errstate(divide="ignore"):
            self._leaves, dies = waiting[2] / world.leaving, waiting[3] / world.death
            sooner = self._late + waiting[4] / (world.death * world.death_ratio)
        self._dies = np.where(dies < self._late, dies, sooner)

    def records(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The people and events tables, in days."""
        end = np.minimum(np.minimum(self._leaves, self._dies), self.world.years + 1)
        people = pd.DataFrame(
            {
                "id": np.arange(len(end)),
                "end": np.ceil(end * YEAR),
                "died": (end == self._dies).astype(int),
                "x": self.x,
                "a": self.a,
            }
        )
        person, time, result = self._tests(self.a, np.minimum(end, self.world.years))
        return people, pd.DataFrame(
            {"id": person, "time": np.ceil(time * YEAR), "result": _RESULTS[result]}
        )

    def counterfactual(self) -> np.ndarray:
        """Who is diagnosed by the horizon if all are tested like the reference, and none leaves."""
        person, _, result = self._tests(0 * self.a, np.minimum(self._dies, self.world.years))
        return np.bincount(person[result > 0], minlength=len(self.a)) > 0

    def delays(self, as_reference: bool = False) -> pd.DataFrame:
        """Each person's course to the horizon if none leaves, under their own testing or not.

        ``months`` undiagnosed is missing for those who stay well, and ``late`` for the undiagnosed.
        """
        end = np.minimum(self._dies, self.world.years)
        person, time, result = self._tests(self.a * (not as_reference), end)
        found = pd.DataFrame({"time": time, "late": result > 1.0}, person)[result > 0]
        found = found.groupby(level=0).first().astype(float).reindex(range(len(end)))
        months = 12 * (np.fmin(found["time"], end) - self._onset)
        return pd.DataFrame({"months": months.where(self._onset <= end), "late": found["late"]})

    def ill(self, ids: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Whether these people have the disease on these days."""
        return self._onset[ids] <= days / YEAR

    def with_values(self, events: pd.DataFrame) -> pd.DataFrame:
        """A noisy measurement, which starts to rise four years before the disease does."""
        ahead = np.clip(self._onset[events["id"]] - events["time"] / YEAR, -4, 4)
        return events.assign(value=(50 - 2 * ahead + self._rng.normal(0, 3, len(ahead))).round())

    def _tests(self, group: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
        world, rng = self.world, self._rng
        rate = np.array(world.testing)[group] * np.array(world.attendance)[self._class]
        people, now, rows = np.arange(len(end)), np.zeros(len(end)), []
        recall = np.full(len(end), np.inf)
        while len(people):
            waiting = rng.exponential(size=(2, len(people)))
            prompted = np.maximum(now, self._late[people]) + waiting[0] / world.prompted
            now = np.minimum(np.minimum(now + waiting[1] / rate[people], prompted), recall)
            people, now = people[now <= end[people]], now[now <= end[people]]
            stage = (now >= self._onset[people]).astype(int) + (now >= self._late[people])
            result = stage * (rng.random(len(people)) < world.sensitivity)
            rows.append((people, now, result))
            going = (result == 0) | world.after_diagnosis
            people, now = people[going], now[going]
            returns = rng.random(len(people)) < np.array(world.recall)[group[people]]
            recall = np.where(returns, now + rng.normal(1, 0.08, len(people)), np.inf)
        return list(map(np.concatenate, zip(*rows, strict=True)))
