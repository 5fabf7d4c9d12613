"""``nlcap verify``."""

import click

from nlcap.cli import options

TITLES = {
    "critical_visibility": ("the critical visibility", ""),
    "statistical_strength": ("the statistical strength", " bits per trial"),
    "optimal_statistical_strength": (
        "the statistical strength, for the best distribution of pairs,",
        " bits per trial",
    ),
    "communication_cost": ("the single-shot communication cost", " bits"),
    "noise_threshold": ("the visibility above which the file's state is nonlocal", ""),
    "capacity": ("the nonlocal capacity", " bits per round"),
    "fixed_input_information": ("J(w), for the file's input distribution w,", " bits per round"),
}


@click.command()
@click.argument("certificate")
@options.as_json
def verify(certificate: str, as_json: bool) -> None:
    """Check a CERTIFICATE, with no solver.

    The bounds are recomputed from the witnesses in the file. The exit status is 0 if they support
    its claims, and 1 if they do not.

    \b
    Example:
      nlcap capacity delft2015 --certificate proof.json
      nlcap verify proof.json
    """
    from nlcap.boxes.box import describe_scenario
    from nlcap.certificates.file import verify
    from nlcap.cli import report
    from nlcap.cli.progress import watched
    from nlcap.support.printing import format_bounds

    with watched("Checking"):
        checked = verify(certificate)
    if as_json:
        bounds = {"lower": checked.lower, "upper": checked.upper}
        report.echo_json({"valid": True, "quantity": checked.quantity, **bounds})
        return
    (title, unit), (lower, upper) = (
        TITLES[checked.quantity],
        format_bounds(checked.lower, checked.upper),
    )
    proven = f"between {lower} and {upper}"
    if checked.quantity == "noise_threshold":  # one-sided, and already rounded up
        proven = f"at most {checked.upper}"
    report.echo_rows(
        [
            ("Valid", f"the witnesses in {certificate} support its claims"),
            ("Box", describe_scenario(checked.box.shape)),
            ("Proven", f"{title} is {proven}{unit}"),
        ]
    )
