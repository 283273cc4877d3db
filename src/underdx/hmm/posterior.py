"""What a history says about the hidden stage (supplement 1.1 and 1.2a)."""

import numpy as np

from underdx.hmm.chain import Array, Chain


def backward(chain: Chain, evidence: list[Array]) -> list[list[Array]]:
    """By step and state: the chance of the later results, over their chance given the past."""
    later: list[list[Array]] = [[1.0] * len(chain.emitted)]
    for t in range(chain.steps - 1, 0, -1):
        inverse = 1 / evidence[t]
        pairs = zip(chain.emitted, later[-1], strict=True)
        later.append(chain.move_back(t, [seen[t] * rest * inverse for seen, rest in pairs]))
    return later[::-1]


def filtered(chain: Chain) -> np.ndarray:
    """(steps, stages, people): the stage given the history up to then."""
    return np.array([chain.by_stage(step.filtered) for step in chain.forward()])


def smoothed(chain: Chain) -> np.ndarray:
    """The same, given the whole history (S1.16). Past its end, the chain runs on unobserved."""
    past = list(chain.forward())
    later = backward(chain, [step.evidence for step in past])
    return np.array(
        [
            chain.by_stage([part * rest for part, rest in zip(step.filtered, ahead, strict=True)])
            for step, ahead in zip(past, later, strict=True)
        ]
    )
