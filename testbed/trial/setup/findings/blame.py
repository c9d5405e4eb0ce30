"""Which problem lies behind a fault. A weak or disturbed link looks torn, or not reciprocal."""

from collections.abc import Sequence

from testbed.trial.faults import OF_A_CHANNEL, Problem, SignalError

_SYMPTOMS = ("torn", "no signal", "not reciprocal", "too weak", "dropout")


def worst(problems: Sequence[Problem]) -> SignalError | None:
    """The fault for those of the worst kind."""
    for reason, kind in OF_A_CHANNEL.items():
        if found := [problem for problem in problems if problem.kind == kind]:
            return SignalError.of(reason, found)
    return None


def cause_of(fault: SignalError, lasting: Sequence[Problem]) -> SignalError | None:
    """The fault as the ``lasting`` problems of an examination explain it, if they do."""
    if fault.reason not in (*_SYMPTOMS, "interference"):
        return None
    if garbled := [problem for problem in lasting if problem.kind == "garbled"]:
        return SignalError.of("no signal", garbled)
    return worst([p for p in lasting if fault.reason in (*_SYMPTOMS, p.kind)])


def with_symptom(broken: SignalError, fault: SignalError) -> SignalError:
    """Where nothing passes at all, too much loss is as likely as a loose cable."""
    if broken.remedy == fault.remedy:
        return SignalError(fault.reason, f"{fault.detail}; {broken.detail}", broken.problems)
    return broken
