"""Random edits, undos and reloads: only the units that an edit names change, and undo restores everything."""

import re
import shutil
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

import emgsort
from emgsort.data.change import verdict_of

PICKS = st.integers(0, 999)
EDITS = {
    "add": lambda editor, unit, other, time_s: editor.add(other, time_s, snap=True),
    "remove": lambda editor, unit, other, time_s: editor.remove(unit, time_s),
    "move": lambda editor, unit, other, time_s: editor.move(unit, time_s, time_s + 0.004),
    "reassign": lambda editor, unit, other, time_s: editor.reassign(unit, time_s, other),
    "resolve": lambda editor, unit, other, time_s: editor.resolve(time_s, [other]),
    "make": lambda editor, unit, other, time_s: editor.make_unit(time_s + 0.02),
    "merge": lambda editor, unit, other, time_s: editor.merge(unit, other),
    "split": lambda editor, unit, other, time_s: editor.split(unit, from_s=time_s),
    "accept": lambda editor, unit, other, time_s: editor.accept(unit),
    "reject": lambda editor, unit, other, time_s: editor.reject(unit, "noise"),
    "reaverage": lambda editor, unit, other, time_s: editor.reaverage(unit),
    "mark": lambda editor, unit, other, time_s: editor.mark_muap(unit, (-2, 3)),
    "rerun": lambda editor, unit, other, time_s: editor.rerun(time_s - 0.3, time_s + 0.3),
}


def snapshot(result):
    def content(unit):
        arrays = (unit.times_s, unit.amplitudes, unit.probabilities, unit.muap.values, unit.analysed.values)
        return [array.tobytes() for array in arrays], verdict_of(result, unit), unit.reason, unit.markers_ms

    return {unit.id: content(unit) for unit in result.units}


def named(summary):
    lists = re.findall(r"(?:units?|into) (\d+(?:(?:, | and )\d+\b(?! from| each))*)", summary)
    return {int(number) for one in lists for number in re.findall(r"\d+", one)}


class Review(RuleBasedStateMachine):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.editor = emgsort.Editor(folder)
        self.done = [snapshot(self.trains)]
        self.undone = []

    @property
    def trains(self):
        return self.editor._state.result

    def note(self):
        """Check an edit that was made. The invariant checks that a refused one left no trace."""
        if len(self.editor.history) == len(self.done):
            before = self.done[-1]
            after = snapshot(self.trains)
            changed = {number for number in before | after if before.get(number) != after.get(number)}
            assert changed <= named(self.editor.history[-1]), self.editor.history[-1]
            self.done.append(after)
            self.undone.clear()

    @rule(name=st.sampled_from(sorted(EDITS)), first=PICKS, second=PICKS, row=PICKS)
    def edit(self, name, first, second, row):
        units = [unit for unit in self.trains.units if unit.times_s.size]
        unit, other = (units[pick % len(units)] for pick in (first, second))
        with suppress(emgsort.InputError):
            EDITS[name](self.editor, unit.id, other.id, unit.times_s[row % unit.times_s.size])
        self.note()

    @rule(pick=PICKS, rank=PICKS)
    def answer(self, pick, rank):
        queue = self.editor.queue()
        if queue and (offered := self.editor.alternatives(queue[pick % len(queue)])):
            self.editor.choose(offered[rank % len(offered)])
            self.note()

    @precondition(lambda self: len(self.done) > 1)
    @rule()
    def undo(self):
        self.editor.undo()
        self.undone.append(self.done.pop())

    @precondition(lambda self: self.undone)
    @rule()
    def redo(self):
        self.editor.redo()
        self.done.append(self.undone.pop())

    @rule()
    def reload(self):
        self.editor = emgsort.Editor(self.folder)

    @invariant()
    def is_as_expected(self):
        assert snapshot(self.trains) == self.done[-1]
        assert all(unit.times_s.size >= 5 for unit in self.trains.accepted_units)

    def teardown(self):
        while len(self.done) > 1:
            self.undo()
            self.is_as_expected()


def test_only_named_units_change_and_undo_restores_everything(result, tmp_path):
    unsure = [replace(unit, probabilities=np.resize([1, 1, 0.4], unit.times_s.size)) for unit in result.units]
    original = replace(result, units=unsure).save(tmp_path / "result")
    copies = (shutil.copytree(original, tmp_path / str(number)) for number in count())
    quick = settings(max_examples=12, stateful_step_count=15, phases=[Phase.generate])  # Shrinking would take minutes.
    run_state_machine_as_test(lambda: Review(next(copies)), settings=quick)
