# Needs GNU make, a POSIX shell and Python 3.11 or newer. Every target sets up .venv for itself.
BASE_PYTHON ?= python3
PYTHON := .venv/bin/python
ENV := env-book

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.PHONY: help book page FORCE

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

book: $(ENV) ## Execute the chapters that have changed and build _build/html
	@$(PYTHON) -m tools.build

page: $(ENV) ## Build one page alone: make page PAGE=belkina
	@$(PYTHON) -m tools.build --page "$$PAGE"

# env-NAME installs the extra NAME of pyproject.toml, unless that is done already.
env-%: FORCE
	@"$(BASE_PYTHON)" -m tools.environment $*

-include report.mk
