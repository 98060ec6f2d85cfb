"""Run the night's book, and leave its report, export and desk extract in a folder for the date and run."""

import sys

import jobs

import xva

INCOMPLETE = 3


def main() -> int:
    parser = jobs.parser(__doc__, to="the folder under which each run gets its own")
    parser.add_argument("book", help="the book's folder")
    parser.add_argument("--strict", action="store_true", help="stop at bad input, and leave no netting set out")
    arguments = parser.parse_args()

    run = xva.run(arguments.book, home=arguments.home, on_error="stop" if arguments.strict else "exclude")
    jobs.announce(run)
    for warning in run.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    folder = arguments.to / str(run.as_of) / run.run_id
    run.export(folder)
    run.write_extract("xva", folder / "xva.xlsx")
    print(f"Wrote {run.report(folder / 'report.html')}")
    return INCOMPLETE if run.exclusions else 0


if __name__ == "__main__":
    jobs.finish(main)
