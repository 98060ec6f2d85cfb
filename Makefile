PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
HAS_CHROMIUM := { command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null

# The tests start many processes. Without bytecode on disk, each would compile the libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint lower-bounds debian-packages browser postgres

demo: .venv/installed
	test -d example || $(BIN)/xva init example
	$(BIN)/xva run example --report report.html

# The cores belong to the two pytest workers, so BLAS gets one thread. Like a run's workers, they keep the memory that
# they free, which spares page faults, and Arrow takes its memory from the same allocator.
test: .venv/installed-dev browser postgres
	OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=1073741824 ARROW_DEFAULT_MEMORY_POOL=system \
		$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs the example and the tests on the oldest dependencies that pyproject.toml allows. It is not part of .ci/run.
lower-bounds: browser postgres
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/lower-bounds

# Root on Debian or Ubuntu gets what is missing from apt. If that fails, the next two targets try other sources.
debian-packages:
	@if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		missing=; \
		$(HAS_CHROMIUM) || missing=chromium; \
		ls /usr/lib/postgresql/*/bin/postgres >/dev/null 2>&1 || command -v postgres >/dev/null \
			|| missing="postgresql $$missing"; \
		[ -z "$$missing" ] || apt-get update -qq; \
		for package in $$missing; do \
			DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$package >/dev/null \
				|| echo "apt-get could not install $$package."; \
		done; \
	fi

# The report is tested in Chromium: the system's if there is one, else Playwright's own build.
browser: .venv/installed-dev debian-packages
	@$(HAS_CHROMIUM) || $(BIN)/playwright install chromium \
		|| { echo "The tests need Chromium. Install it, as with: sudo apt-get install chromium"; exit 1; }

# The warehouse is tested on PostgreSQL: the system's if there is one, else conda-forge's. The last line says what to
# install if there is still none.
postgres: .venv/installed-dev debian-packages
	@$(BIN)/python -m tests.postgres 2>/dev/null \
		|| { command -v micromamba >/dev/null && micromamba create --yes --quiet \
			--prefix "$(CURDIR)/.venv/postgresql" --override-channels --channel conda-forge postgresql; } \
		|| $(BIN)/python -m tests.postgres

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/installed: pyproject.toml | $(BIN)/uv
	$(INSTALL) --compile-bytecode --editable .
	$(BIN)/python -m compileall -q pipeline
	touch $@

# The tests import a small part of what is installed, so that part is compiled when it is first used.
.venv/installed-dev: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable '.[dev]'
	touch $@
