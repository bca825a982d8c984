"""Progress is text that carries its figures."""

import pickle

import pytest
from rich.console import Console

import qprob
from qprob.cli.console import progress_line
from qprob.core.progress import ProgressEvent


def test_a_callback_gets_text_with_the_stage_and_the_work():
    told = []
    specs = [qprob.Spec.from_probabilities([1, weight]) for weight in (2, 3)]
    qprob.compile_many(specs, device="ideal", progress=told.append)
    assert all(isinstance(event, str) for event in told)
    assert told[-1] == "batch: 1 of 2 jobs done"
    assert (told[-1].stage, told[-1].done, told[-1].total) == ("batch", 1, 2)


def test_an_event_can_be_sent_to_another_process():
    event = ProgressEvent.counted("sampling", 1000, 4000, "shots done")
    copy = pickle.loads(pickle.dumps(event))
    assert (copy, vars(copy)) == ("sampling: 1,000 of 4,000 shots done", vars(event))


@pytest.mark.parametrize(("total", "filled"), [(4, 5), (None, 0)])
def test_the_command_line_shows_a_bar_where_the_total_is_known(total, filled):
    console = Console(color_system=None, legacy_windows=False)
    with console.capture() as shown:
        console.print(progress_line(ProgressEvent("[b]routing", "a while", done=1, total=total)))
    assert shown.get().count("━") == filled and "[b]routing: a while" in shown.get()
