# Each target first installs what it needs into .venv.
export PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: run quick test real-time-tests other-tests lowest lowest-tests workspace-recipe lint install
run: export NEED_ROS := --need-ros
run: .venv/warm
	$(BIN)/hpl run $(ARGS)

quick: .venv/installed-test
	$(BIN)/python -m pytest -m 'not graph and not browser and not slow' $(ARGS)

test: .venv/installed-test
ifdef ARGS
	$(BIN)/python -m pytest $(ARGS)
else
	@$(MAKE) --no-print-directory --jobs 2 --keep-going --output-sync real-time-tests other-tests
endif

# These two run side by side. The second takes only the processor time that the first leaves.
real-time-tests:
	$(BIN)/python -m pytest -q -p no:cacheprovider -m 'graph or browser'

other-tests:
	nice -n 19 $(BIN)/python -m pytest -q -p no:cacheprovider -m 'not graph and not browser'

# The oldest version of every requirement that setup.py allows, and the workspace recipe.
lowest: $(LOWEST)/installed
	@$(MAKE) --no-print-directory --jobs 2 --keep-going --output-sync lowest-tests workspace-recipe

lowest-tests:
	$(LOWEST)/bin/python -m pytest -m lowest $(ARGS)

workspace-recipe:
	nice -n 19 tools/try_workspace.sh $(LOWEST)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# `make run` does not wait for all this byte code: Python compiles the small part that it imports.
install: .venv/warm
	@$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true

# The wheels bring their own ROS, which must not meet one that the shell has sourced.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH
# Without their byte code, the libraries would be compiled again by every node.
unexport PYTHONDONTWRITEBYTECODE

.venv/installed: setup.py tools/requirements.txt
	@tools/install.sh .venv .
	@touch $@

.venv/warm: .venv/installed
	@tools/warm_up.sh $(BIN)/python
	@touch $@

.venv/installed-%: .venv/installed
	@tools/install.sh .venv '.[$*]'
	@touch $@

$(LOWEST)/installed: .venv/installed
	@rm -rf $(LOWEST)
	@PYTHON=$(BIN)/python tools/install.sh $(LOWEST) '.[test]' --resolution lowest-direct --only-binary matplotlib
	@touch $@
