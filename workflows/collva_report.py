"""Write treasury's CollVA extract of a stored run, and print what each funding set's collateral costs."""

import jobs

import xva


def main() -> int:
    parser = jobs.parser(__doc__, to="a .csv, .xlsx or .parquet file")
    parser.add_argument("--run", help="a run's id (default: the latest)")
    arguments = parser.parse_args()

    run = xva.open_run(arguments.run, home=arguments.home)
    jobs.announce(run)
    tables = run.extract("collva")
    costs = tables["netting_sets"].query("collva < 0").sort_values("collva")
    costliest = costs.groupby("funding_set")["netting_set"].first()
    funds = tables["funding_sets"].set_index("funding_set")
    funds = funds[["collva", "netting_benefit", "non_reuse_cost", "peak_need"]].assign(costliest=costliest)
    print(funds.reset_index().to_string(index=False, float_format="{:z,.0f}".format, na_rep=""))
    for path in run.write_extract("collva", arguments.to):
        print(f"Wrote {path}")
    return 0


if __name__ == "__main__":
    jobs.finish(main)
