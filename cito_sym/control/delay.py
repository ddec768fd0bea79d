"""The controls that are on their way to the robot, and how long they take."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array

CALLS = 128  # that are remembered
MEMORY = 1.0  # seconds over which the evidence for a delay fades
RESPONSE = 0.02, 2.0  # of a free joint's: the least, for a limb under load, and the most
CLEAR = 1.5  # times the evidence for the present delay, that another must have


class Delay:
    """The time from a measurement until the controls that answer it show in the measurements.

    If it is not given, it is found from the robot's response: a jump of the controls makes the
    driven joints' accelerations jump, some calls later. Until the first response, it is taken to
    be all the time that has passed, since a light limb is lost within a few unforeseen delays.

    Args:
        mobility: The accelerations that the controls give their joints when nothing touches.
        longest: The most seconds that an estimate may come to.

    Attributes:
        seconds: The delay.
        interval: The time between the last two calls.
    """

    def __init__(self, seconds: float | None, mobility: Array, longest: float) -> None:
        self.seconds, self.interval = seconds or 0.0, 0.0
        self._given, self._mobility, self._longest = seconds is not None, mobility, longest
        self._times = np.zeros(0)
        self._controls, self._planned = self._sent = np.zeros((2, CALLS + 1, len(mobility)))
        self._speeds, self._accelerations = np.zeros((2, len(mobility)))
        self._responses, self._expected = np.zeros((2, CALLS))
        self._lag: int | None = None

    def observe(self, time: float, speeds: Array) -> None:
        """Take note of the driven joints' speeds, times their controls' efforts."""
        if len(self._times) and time > self._times[0]:
            self.interval = time - self._times[0]
            if not self._given:
                self._estimate((speeds - self._speeds) / self.interval)
        self._speeds = speeds

    def send(self, time: float, controls: Array, planned: Array) -> None:
        """Take note of the controls that were returned, and the plan's own. The latest is first."""
        if not len(self._times) or time > self._times[0]:
            self._times = np.append(time, self._times[: CALLS - 1])
            self._sent[:, 1:] = self._sent[:, :-1]
        self._sent[:, 0] = controls, planned

    def pending(self, times: Array) -> Array:
        """The mean controls that will act over each step between these times."""
        arrivals = np.concatenate([[-np.inf], self._times[::-1] + self.seconds, [np.inf]])
        overlaps = np.diff(np.clip(arrivals, times[:-1, None], times[1:, None]))
        return overlaps @ self._controls[len(self._times) :: -1] / np.diff(times)[:, None]

    def _estimate(self, accelerations: Array) -> None:
        """A matched filter for each lag, counted in calls.

        It reads only the planned controls, since the servo's answer the accelerations in turn.
        A queue may begin full of the first controls, so it proves nothing if those act at once.
        """
        jumps, fading = self._planned[:-1] - self._planned[1:], np.exp(-self.interval / MEMORY)
        responses = jumps @ (accelerations - self._accelerations)
        expected = np.sum(jumps @ self._mobility * jumps, axis=1)
        if len(self._times) > 1:
            self._responses = fading * self._responses + responses
            self._expected = fading * self._expected + expected
        elif _answers(responses[0], expected[0]):
            self._sent[:, 1:] = self._sent[:, :1]
        self._accelerations, delays = accelerations, self._times[0] - self._times
        evidence = self._responses / np.sqrt(self._expected + np.finfo(float).tiny)
        best = int(evidence[: np.count_nonzero(delays <= self._longest)].argmax())
        if self._lag is None:
            waited = float(delays[-1] + self.interval)
            if waited <= self._longest and not _answers(
                self._responses[best], self._expected[best]
            ):
                self.seconds = waited
                return
            self._lag = best
        elif evidence[best] > CLEAR * evidence[self._lag]:
            self._lag = best
        self.seconds = float(delays[self._lag])


def _answers(response: float, expected: float) -> bool:
    return bool(RESPONSE[0] * expected < response < RESPONSE[1] * expected)
