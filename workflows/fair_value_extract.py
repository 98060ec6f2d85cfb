"""Write the accountants' fair-value extract of a stored run, once it is known to be complete and to reconcile."""

import jobs

import xva

CENT = 0.01
TOTALS = ["gross_assets", "gross_liabilities", "net_assets", "net_liabilities", "fair_value", "net_of_collateral"]


def main() -> int:
    parser = jobs.parser(__doc__, to="a .csv, .xlsx or .parquet file")
    parser.add_argument("--run", help="a run's id (default: the latest)")
    parser.add_argument("--allow-incomplete", action="store_true", help="accept a run that left netting sets out")
    arguments = parser.parse_args()

    run = xva.open_run(arguments.run, home=arguments.home)
    jobs.announce(run)
    if run.exclusions and not arguments.allow_incomplete:
        raise xva.UsageError("The run is incomplete. Correct the book and run it again, or give --allow-incomplete.")
    tables = run.extract("fair-value")
    for name in ("netting_sets", "summary"):
        if (gap := tables[name]["difference"].abs().max()) >= CENT:
            raise xva.XvaError(f"The trades differ from the {name} table by {gap:,.2f}, so nothing was written.")
    for total in TOTALS:
        print(f"{total:<18}{tables['summary'][total].item():>z22,.2f}")
    for path in run.write_extract("fair-value", arguments.to):
        print(f"Wrote {path}")
    return 0


if __name__ == "__main__":
    jobs.finish(main)
