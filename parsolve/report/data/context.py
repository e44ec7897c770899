"""What tables and figures need to know of the job, beyond its rows."""

from parsolve.job.settings import Target
from parsolve.records import record
from parsolve.report.data.parts import is_endless
from parsolve.results.folder import Folder
from parsolve.results.reader import Results
from parsolve.results.run_file import load_problem


@record
class Context:
    reference: str = ""  # the conductor that a line's matrices refer to
    length: str = "length"  # the name of the unit of length
    target: Target | None = None
    endless: bool = False

    @staticmethod
    def of(results: Results) -> "Context":
        """From the problem that is stored with the first row."""
        tables = load_problem(Folder(results.folder).run_file(results.rows[0]["name"]))
        return Context(
            tables["output"].get("capacitance", ""),
            tables.get("units", {}).get("length", Context.length),
            Target(**tables["target"]) if "target" in tables else None,
            is_endless(tables),
        )

    def without_target(self, keys: list[str]) -> list[str]:
        """These keys without the parameter that a target varies, which is shown as an answer."""
        return [key for key in keys if self.target is None or key != self.target.vary]
