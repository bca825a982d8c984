"""The headings under which `--help` lists a command's options."""

from typing import Any

from typer.core import TyperCommand

# An option has the same heading in every command. Any that is not listed comes first.
HEADINGS = {
    "Output": "output json plot csv compare checkpoint resume",
    "Training": "episodes max-steps evaluation-episodes env-option",
    "Agent": "agent discount learning-rate degree units value-bits",
    "Policy": "policy counting classes temperature final-temperature cooling-episodes schedule",
    "Running": "repetitions simulator tabulate routed noisy postselect correct-readout",
    "Compiling": "method tolerance objective max-gates max-qubits effort phases flag compensate",
    "Device": "device native calibration avoid",
    "Error correction": "error-budget physical-error cycle-time-us",
    "Class sizes": "sizes counted estimator confidence precision",
    "Processes and clusters": "workers scheduler parts",
    "Data files (only where a message asks for one)": (
        "column row keys label sheet decimal delimiter encoding header skip-rows empty repeated "
        "total"
    ),
}
_HEADING_OF = {f"--{name}": title for title, names in HEADINGS.items() for name in names.split()}


class GroupedCommand(TyperCommand):
    """Typer groups options only in Rich's boxes, which take [default: 0] for markup."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *HEADINGS)
        }
        for parameter in self.get_params(ctx):
            if not (record := parameter.get_help_record(ctx)):
                continue
            if parameter.param_type_name == "argument":
                # Typer would show the Python type after the name.
                sections["Arguments"].append((str(parameter.metavar), record[1]))
            else:
                sections[_HEADING_OF.get(parameter.opts[0], "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
