"""Whether today's code still gives a part's values.

Small runs of every series on every topology are compared with the part's baseline, and a sample of its own runs with
what it stores. The first finds most changes. The second reaches the code that only large problems use.
"""

from pathlib import Path
from typing import NamedTuple

from vnfpp.errors import InputError
from vnfpp.experiments.config.grid import Grid, Series
from vnfpp.experiments.report.origin import Status
from vnfpp.experiments.snapshot.comparison import Difference, Values, differences, missing
from vnfpp.experiments.snapshot.part_files import Part, keeps_examples, lacking_batches, read_examples, read_part
from vnfpp.experiments.snapshot.records import Baseline, Verifications, baseline_path, read_baseline, write_baseline
from vnfpp.experiments.snapshot.remeasuring import Pipeline, all_values, remeasure, replay_stored
from vnfpp.experiments.snapshot.replay import Measured
from vnfpp.experiments.snapshot.runs_to_verify import RECIPE, StoredRun, has_short_trial, stored_sample

_FORWARDING_COLUMNS = ["topology", "scale", "series", "servers", "nodes", "rows", "saved_percent", "saved_as_published"]
_NORMALISED_COLUMNS = ["hypervolume", "utopia", "nadir", "bound", "lossless_bound"]


class Finding(NamedTuple):
    small_differences: list[Difference]  # from the baseline
    stored_differences: list[Difference]
    had_baseline: bool

    @property
    def differences(self) -> list[Difference]:
        return self.small_differences + self.stored_differences


class Verifier:
    def __init__(self, folder: Path, grid: Grid, known: Verifications) -> None:
        self.folder, self.grid, self.known = folder, grid, known

    def verify(self, parts: dict[Part, str], pipeline: Pipeline) -> dict[Part, Finding]:
        """Judge some intact parts, and record the outcome. Each comes with the commit to name if it has no baseline."""
        baselines = {part: self.baseline(part) for part in parts}
        samples = {part: list(dict.fromkeys(stored_sample(part, self.grid) + self._failed(part))) for part in parts}
        small, replays = remeasure(self.grid, samples, pipeline)
        findings = {}
        for part, baseline in baselines.items():
            before = baseline.small_runs if baseline else small[part]
            of_small = differences(before, small[part]) + missing(before, small[part])
            findings[part] = Finding(of_small, self._stored_differences(part, replays[part]), baseline is not None)

        # What small runs do not show may also be in runs that other parts did not sample.
        suspects = [run for part in parts for run in _large_only_failures(findings[part], samples[part])]
        suspects += [run for part in self.known.parts if part not in parts for run in self._failed(part)]
        again = {part: self._like(suspects, part) for part in parts if not findings[part].differences}
        again = {part: runs for part, runs in again.items() if not set(runs) <= set(samples[part])}
        for part, measured in replay_stored(self.grid, again).items():
            findings[part] = findings[part]._replace(stored_differences=self._stored_differences(part, measured))

        for part, finding in findings.items():
            if finding.differences:
                failed = _large_only_failures(finding, again.get(part, samples[part]))
                self.known.record_differs(part, [[run.topology, *(run.series or ())] for run in failed])
                continue
            if not finding.had_baseline:
                outdated = read_baseline(self.folder, part)
                commit = outdated.commit if outdated else parts[part]
                write_baseline(self.folder, part, Baseline(commit, RECIPE, small[part]))
            self.known.record_holds(part)
        return findings

    def differences_from_replay(self, part: Part, measured: Measured) -> list[Difference]:
        """For measures that are about to be stored, as the pipeline may have reused runs of other code."""
        replays = replay_stored(self.grid, {part: stored_sample(part, self.grid)})[part]
        return self._differences(part, measured, replays)

    def baseline(self, part: Part) -> Baseline | None:
        """None where it may have a new one: it comes from an earlier release, or it holds for today's code."""
        baseline = read_baseline(self.folder, part)
        if baseline and baseline.recipe == RECIPE:
            return baseline
        if self.known.has_had_baseline(part) and self.known.status(part) is not Status.HOLDS:
            fault = "its small runs are not today's" if baseline else "the file is missing"
            cure = "Change those in a commit of their own, and verify that" if baseline else "Restore it from git"
            raise InputError(f"{baseline_path(self.folder, part)}: {fault}. {cure}.")
        return None

    def _failed(self, part: Part) -> list[StoredRun]:
        """The runs that failed the last time, as far as the grid still has them."""
        sites = {site.topology: site for site in part.sites(self.grid)}
        runs = []
        for topology, *fields in self.known.differing_runs(part):
            series = Series(*fields) if fields else None
            if topology in sites and (not series or series in self.grid.series(part.question, sites[topology])):
                runs.append(StoredRun(topology, series))
        return runs

    def _like(self, suspects: list[StoredRun], part: Part) -> list[StoredRun]:
        """On the suspects' topologies: a part's usual sample, and its series that run the suspects' algorithms."""
        grid, runs = self.grid, []
        usual = [run.series for run in stored_sample(part, grid)]
        algorithms = {grid.variant(run.series.variant).algorithm for run in suspects if run.series}
        for site in part.sites(grid):
            if any(run.topology == site.topology for run in suspects):
                every = grid.series(part.question, site)
                alike = [series for series in every if grid.variant(series.variant).algorithm in algorithms]
                runs += [StoredRun(site.topology, series) for series in dict.fromkeys([*usual, *alike])]
        return runs

    def _stored_differences(self, part: Part, replays: list[Measured]) -> list[Difference]:
        examples = read_examples(self.folder, part) if keeps_examples(self.folder, part, self.grid) else None
        measures = read_part(self.folder, part).measures
        lacking = [
            Difference(f"topology={site.topology} scale={site.scale} series={series.label}", "it is not stored")
            for site, series in lacking_batches(part, self.grid, measures)
        ]
        return lacking or self._differences(part, Measured(measures, examples), replays)

    def _differences(self, part: Part, stored: Measured, replays: list[Measured]) -> list[Difference]:
        found: Values = {}
        for measured in replays:
            found |= all_values(self._comparable(part, measured), part.question)
        return differences(all_values(stored, part.question), found)

    def _comparable(self, part: Part, measured: Measured) -> Measured:
        """Without what a replay of a sample cannot repeat."""
        rows = measured.measures.drop(columns="igd_plus", errors="ignore")  # it rests on all the other series
        examples = measured.examples if keeps_examples(self.folder, part, self.grid) else None
        if part.question == "rq7":
            rows = rows[rows["study"] != "day"]
        if has_short_trial(part, self.grid):
            rows = rows[_FORWARDING_COLUMNS]
        if "utopia" in rows and not self.grid.normalisation(part.sites(self.grid)[0]):  # it came from all the runs
            rows, examples = rows.drop(columns=_NORMALISED_COLUMNS, errors="ignore"), None
        return Measured(rows, examples)


def _large_only_failures(finding: Finding, runs: list[StoredRun]) -> list[StoredRun]:
    """The stored runs that differ, if no small run does."""
    if finding.small_differences:
        return []
    return [run for run in runs if any(_is_about(difference, run) for difference in finding.stored_differences)]


def _is_about(difference: Difference, run: StoredRun) -> bool:
    same_series = run.series is None or difference.named("series") == run.series.label
    return same_series and difference.named("topology") == run.topology
