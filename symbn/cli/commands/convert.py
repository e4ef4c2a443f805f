from typing import Annotated

import typer

from symbn.cli import options as o


def command(
    model: o.Model,
    out: Annotated[str, typer.Argument(metavar="OUT", help="A .bnet or .sbml file.")],
    *,
    pins: o.Pins,
    as_json: o.Json = False,
    force: o.Force = False,
) -> None:
    """Write a model as bnet or SBML-qual.

    Example: symbn convert yeast yeast.sbml
    """
    from symbn.cli.inputs import pinned_model
    from symbn.cli.output import Output
    from symbn.networks.io import write_network
    from symbn.report.document import Paragraph

    output, network = Output(as_json), pinned_model(model, pins)
    write_network(network, out, overwrite=force)
    output.show(
        str(network),
        lambda: [Paragraph(f"Wrote {network.size:,} nodes to {out}.")],
        lambda: output.recorder.record(network) | {"out": out},
    )
