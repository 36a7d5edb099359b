"""The initial population alone."""

from vnfpp.search.archive import Archive
from vnfpp.search.run import Outcome, Setup
from vnfpp.search.solutions import Genotypes, Lineage


def search(run: Setup) -> Outcome:
    genotypes, scores = run.initial_population(run.settings.initial.population)
    archive = Archive(scores)
    return Outcome(Genotypes(Lineage(genotypes), archive.ids), archive.scores, len(genotypes))
