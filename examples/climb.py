"""A hill climber: vnfpp solve fat_tree:12 --algorithm examples/climb.py:climb --out out"""

import vnfpp


def climb(run: vnfpp.Run) -> None:
    """Sixteen climbers, each of which takes a step that is no worse in any objective."""
    people = run.initial(16)
    scores = run.score(people)
    while run.left:
        i = run.rng.integers(len(people))
        child = run.neighbour(people[i])
        score = run.score([child])[0]
        if (score <= scores[i]).all():
            people[i], scores[i] = child, score
