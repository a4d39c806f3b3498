BIN := .venv/bin
export PYTHONPATH := $(CURDIR)/.venv/plugins
HEADLESS := QT_QPA_PLATFORM=offscreen
PYTHON ?= python3
NEWEST = .venv/newest-$(shell $(PYTHON) -c 'import sys; print(sys.implementation.cache_tag)')

.PHONY: docs run test test-first test-second test-slow test-current test-newest test-oldest bench league lint zip screenshots setup

run: setup
	$(HEADLESS) $(BIN)/python scripts/demo.py build/demo
	@scripts/open_qgis.sh build/demo/demo.qgz

# Two halves of about equal length, side by side. What they left out is named at the end, whether or not they pass.
FIRST_HALF := tests/core tests/report tests/shipping
SECOND_HALF := $(addprefix --ignore=,$(FIRST_HALF))
LEFT_OUT := build/left-out
test: setup
	@rm -rf $(LEFT_OUT)
	@$(MAKE) --no-print-directory -k -j2 test-first test-second; status=$$?; \
	$(BIN)/python scripts/left_out.py $(LEFT_OUT)/first.json $(LEFT_OUT)/second.json && exit $$status

test-first:
	$(HEADLESS) $(BIN)/pytest -q --left-out=$(LEFT_OUT)/first.json $(FIRST_HALF)

test-second:
	$(HEADLESS) $(BIN)/pytest -q --left-out=$(LEFT_OUT)/second.json $(SECOND_HALF)

test-slow: setup
	$(HEADLESS) $(BIN)/pytest -q -m slow

# What needs QGIS, on QGIS 3.44 from conda-forge. Xvfb and the fonts come from `setup`.
test-current: setup
	scripts/current.sh python -m pytest -q $(or $(ONLY),tests/gis tests/ui tests/desktop)

# The library alone, with no QGIS, on the newest NumPy, SciPy and numba that $(PYTHON) can have together.
test-newest: setup
	$(PYTHON) -m venv $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --upgrade numba numpy scipy threadpoolctl scikit-learn pytest hypothesis pandas matplotlib "arviz<1"
	@$(NEWEST)/bin/python -m pip list 2>/dev/null | grep -E '^(numba|numpy|scipy) '
	NUMBA_CACHE_DIR=$(CURDIR)/$(NEWEST)/cache $(NEWEST)/bin/python -m pytest -q $(or $(ONLY),tests/core)

# The library and the report, with no QGIS, on the versions that QGIS 3.34 and 3.40 for macOS ship.
test-oldest:
	@scripts/setup_oldest.sh
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/oldest/cache .venv/oldest/bin/python -m pytest -q $(or $(ONLY),tests/core tests/report)

bench:
	@scripts/setup.sh peers
	$(HEADLESS) $(BIN)/python benchmarks/run.py $(ONLY)

league: setup
	@$(BIN)/python benchmarks/league.py $(ONLY)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .venv/plugins && PYTHONPATH=../types ../bin/mypy --config-file ../../pyproject.toml --cache-dir ../mypy-cache -p knotfield
	$(BIN)/lint-imports --no-cache
	$(BIN)/python scripts/scan_zip.py

docs: setup
	$(BIN)/python scripts/model_table.py
	$(BIN)/python scripts/input_table.py

zip:
	python3 scripts/make_zip.py dist

screenshots: setup
	$(BIN)/python tests/desktop/launch.py meuse build/shots && cp build/shots/meuse.png build/shots/model.png docs/images
	$(BIN)/python tests/desktop/launch.py drawing build/shots && cp build/shots/compare.png docs/images
	$(BIN)/python tests/desktop/launch.py shaping build/shots && cp build/shots/knots.png docs/images
	$(BIN)/python tests/desktop/launch.py census build/shots && cp build/shots/census.png docs/images
	$(BIN)/python tests/desktop/launch.py tutorial build/shots && cp build/shots/tutorial_*.png docs/images
	$(BIN)/python tests/desktop/launch.py animation build/shots && cp build/shots/frame_4.png docs/images/dynamic.png
	$(BIN)/python tests/desktop/launch.py kinds build/shots && cp build/shots/scallops.png docs/images
	$(BIN)/python tests/desktop/launch.py angles_and_classes build/shots && cp build/shots/kind_*.png docs/images
	$(BIN)/python tests/desktop/launch.py plume build/shots && cp build/shots/plume.png docs/images
	$(BIN)/python tests/desktop/launch.py boreholes build/shots && cp build/shots/depth_section.png docs/images/depth.png
	$(BIN)/python tests/desktop/launch.py farm build/shots && cp build/shots/farm.png docs/images
	$(BIN)/python tests/desktop/launch.py through_time.wells build/shots && cp build/shots/wells.png docs/images
	$(BIN)/python tests/desktop/launch.py through_time.climate build/shots && cp build/shots/climate.png docs/images
	$(BIN)/python scripts/kind_pictures.py docs/images
	$(BIN)/python scripts/barriers_picture.py docs/images/barriers.png

setup:
	@scripts/setup.sh
