from symbn.cli import options as o


def command(as_json: o.Json = False) -> None:
    """List every family of ensembles, with its parameters, its measure and its limit on k.

    Example: symbn families
    """
    from symbn.cli.output import Output
    from symbn.ensembles import families
    from symbn.report.blocks import maps as map_blocks

    output = Output(as_json)
    output.show(
        "Families", lambda: map_blocks.families(families()), lambda: output.recorder.record({"families": families()})
    )
