"""Cells that a run adds once it has seen the results of the others."""

from study.runs.plan import Plan
from study.runs.rounds.growing import GrowingSample
from study.runs.rounds.refining import Refinement
from study.store.metadata import Snapshot
from study.store.revision import Redo
from study.store.writer import Writer
from study.sweep.task import Sweep


class Rounds:
    """First the samples grow until they are large enough. Then δ is refined, if that is asked."""

    def __init__(self, sweeps: list[Sweep], snapshot: Snapshot, redo: Redo) -> None:
        self._whole = sweeps
        self._samples = {
            sweep.spec.name: GrowingSample(sweep, snapshot, redo) for sweep in sweeps if sweep.until
        }
        self.refinement: Refinement | None = None

    @property
    def sweeps(self) -> list[Sweep]:
        """Each sweep as far as it has grown."""
        grown = {name: sample.sweep for name, sample in self._samples.items()}
        return [grown.get(sweep.spec.name, sweep) for sweep in self._whole]

    @property
    def samples(self) -> dict[str, dict[str, object]]:
        """What became of each growing sample, by its sweep's name."""
        return {name: sample.outcome for name, sample in self._samples.items()}

    def next_plans(self, writer: Writer, refine: bool) -> list[Plan]:
        """The store is made ready for them. There are none once all is done."""
        if plans := [plan for s in self._samples.values() if (plan := s.next_plan(writer))]:
            return plans
        self.refinement = self.refinement or Refinement(self.sweeps * refine)
        return self.refinement.next_plans(writer)
