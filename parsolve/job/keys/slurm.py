"""The job's [slurm] table: sbatch's long options, the launcher, and how often to requeue."""

import datetime
import re
import shlex

from parsolve.job.values import Value
from parsolve.records import record
from parsolve.text import closest, suggestion

_WITH_VALUE = """
    account acctg-freq batch bb bbf begin chdir cluster-constraint clusters comment constraint
    container container-id core-spec cores-per-socket cpu-freq cpus-per-gpu cpus-per-task deadline
    delay-boot dependency distribution error exclude export export-file extra extra-node-info gid
    gpu-bind gpu-freq gpus gpus-per-node gpus-per-socket gpus-per-task gres gres-flags hint input
    job-name kill-on-invalid-dep licenses mail-type mail-user mcs-label mem mem-bind mem-per-cpu
    mem-per-gpu mincpus network nodefile nodelist nodes ntasks ntasks-per-core ntasks-per-gpu
    ntasks-per-node ntasks-per-socket open-mode output partition power prefer priority profile qos
    reservation segment signal sockets-per-node switches thread-spec threads-per-core time time-min
    tmp tres-bind tres-per-task uid wait-all-nodes wckey
"""
_FLAGS = """
    contiguous hold ignore-pbs no-requeue overcommit oversubscribe reboot requeue spread-job
    stepmgr use-min-nodes verbose
"""
_OPTIONAL_VALUE = "exclusive get-user-env nice no-kill oom-kill-step propagate resv-ports"
_KNOWN = [
    *f"{_WITH_VALUE} {_FLAGS} {_OPTIONAL_VALUE}".split(),
    "launcher",
    "max-requeues",
    "other-options",
]
_REFUSED = {
    "array": "ask for an array with `parsolve submit --array N`",
    "test-only": "`parsolve submit --dry-run` submits nothing",
    **dict.fromkeys(("parsable", "quiet", "wait", "wrap"), "`parsolve submit` runs sbatch itself"),
}
_SIGNAL = re.compile(r"(R?B?|BR):?(?:SIG)?USR1(?:@(\d+))?")
_LONG_OPTION = re.compile(r"--([A-Za-z0-9][\w.-]*)(?:=(.+))?", re.DOTALL | re.ASCII)
_TIME = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})")
_USUAL_NOTICE = 120  # seconds
_SBATCH_NOTICE = 60  # what sbatch itself gives, if --signal names no time

Options = dict[str, str | None]  # by sbatch's name; a flag has None


@record
class Slurm:
    options: Options  # includes --signal, which warns of the time limit
    other_options: Options  # passed to sbatch unchecked
    launcher: list[str]  # empty if left out
    max_requeues: int
    notice: int  # seconds between the warning and the time limit


def read_slurm(table: Value) -> Slurm:
    given = _by_option_name(table)
    launcher = given.pop("launcher", table["launcher"]).optional(_command) or []
    max_requeues = given.pop("max-requeues", table["max-requeues"]).otherwise(10).whole(0, 1000)
    others = _other_options(given.pop("other-options")) if "other-options" in given else {}
    options = {name: _text(name, value) for name, value in given.items() if _is_set(name, value)}
    requeue_is_false = "requeue" in given and "requeue" not in options
    if "no-requeue" in options or requeue_is_false:
        options.pop("requeue", None)
        options["no-requeue"] = None
        max_requeues = 0
    else:
        options["requeue"] = None
    options["signal"], notice = _warning_signal(given)
    return Slurm(
        options=options,
        other_options=others,
        launcher=launcher,
        max_requeues=max_requeues,
        notice=notice,
    )


def _by_option_name(table: Value) -> dict[str, Value]:
    """The table's values, with its keys checked and spelled as sbatch spells them."""
    given: dict[str, Value] = {}
    for key, value in table.entries():
        name = key.replace("_", "-")
        if name in _REFUSED:
            value.fail(f"cannot be set here; {_REFUSED[name]}")
        if name not in _KNOWN:
            advice = 'give sbatch any other option as other_options = ["--NAME=VALUE"]'
            if len(name) > 1 and closest(name, _KNOWN):
                advice = f"{suggestion(name, _KNOWN)} If not, {advice}"
            value.fail(f"unknown key; {advice}")
        if name in given:
            value.fail(f"is the same option as {given[name].key}")
        given[name] = value
    return given


def _warning_signal(given: dict[str, Value]) -> tuple[str, int]:
    """The value of --signal, and the seconds of notice that it gives of the time limit."""
    limit = _seconds(given["time"]) if "time" in given else 0
    notice = min(_USUAL_NOTICE, limit // 4 or _USUAL_NOTICE)
    # "B:" sends the signal to the batch script alone. The script forwards it, and so knows that
    # the sweep stopped for the time limit and should be requeued.
    flags = "B"
    if "signal" in given:
        match = _SIGNAL.fullmatch(given["signal"].text())
        if match is None:
            given["signal"].fail('expected USR1 and the seconds of notice, such as "USR1@300"')
        notice = int(match[2] or _SBATCH_NOTICE)
        if "R" in match[1]:
            flags = "RB"
        if 0 < limit <= notice:
            given["signal"].fail("would come as soon as the job starts; give less notice")
    return f"{flags}:USR1@{notice}", notice


def _other_options(value: Value) -> Options:
    """Options that the lists above lack, such as those of a site's plugin or of a newer SLURM."""
    if value.raw == []:
        return {}
    options: Options = {}
    for item in value.one_or_more():
        match = _LONG_OPTION.fullmatch(_word(item))
        if match is None:
            item.fail(f'expected "--NAME" or "--NAME=VALUE", not {item.raw!r:.60}')
        name = match[1]
        if name in _KNOWN:
            item.fail(f"--{name} has a key of its own: slurm.{name.replace('-', '_')}")
        for refused, reason in _REFUSED.items():
            if refused.startswith(name):  # sbatch accepts abbreviations
                item.fail(f"--{refused} cannot be set here; {reason}")
        if name in options:
            item.fail(f"--{name} is given twice")
        options[name] = match[2]
    return options


def _is_set(name: str, value: Value) -> bool:
    """Whether sbatch gets the option. One that needs no value is turned off by `false`."""
    if name in _FLAGS.split():
        return value.flag()
    return value.raw is not False or name not in _OPTIONAL_VALUE.split()


def _text(name: str, value: Value) -> str | None:
    """An option's value as sbatch takes it; None for an option without one."""
    if value.raw is True and name not in _WITH_VALUE.split():
        return None
    return ",".join(map(_word, value.one_or_more()))


def _word(value: Value) -> str:
    """A value as text. Times and dates count, since TOML reads an unquoted 01:30:00 as a time."""
    if isinstance(value.raw, datetime.date):
        return value.raw.isoformat()
    if type(value.raw) not in (str, int, datetime.time):
        value.fail(f"expected a string or a whole number, not {value.raw!r:.60}")
    if value.raw == "" or "\0" in str(value.raw):
        value.fail("must not be empty, or hold a null character")
    return str(value.raw)


def _command(value: Value) -> list[str]:
    if value.is_list:
        return [_word(item) for item in value.one_or_more()]
    try:
        words = shlex.split(value.text())
    except ValueError as error:
        value.fail(f"cannot be split into words: {str(error).lower()}")
    if not words:
        value.fail('expected a command, such as "mpirun"')
    return words


def _seconds(value: Value) -> int:
    """A time limit in any of sbatch's forms; 0 for none."""
    text = _word(value)
    if text.upper() in ("INFINITE", "UNLIMITED", "-1"):
        return 0
    match = _TIME.fullmatch(text)
    if match is None:
        value.fail(f'expected minutes, "HH:MM:SS" or "DAYS-HH:MM:SS", not {text!r}')
    days = match[1]
    parts = [int(part) for part in match[2].split(":")]
    # The first part is hours after days or in HH:MM:SS, and otherwise minutes.
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return 86400 * int(days or 0) + seconds
