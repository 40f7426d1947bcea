# shellcheck shell=bash
# Sourced by the scripts here, from the top of the checkout.

bin=bin
[[ $OSTYPE == msys* || $OSTYPE == cygwin* ]] && bin=Scripts

# The Python that has the `dev` extra.
PYTHON=.venv/$bin/python
[[ -x $PYTHON ]] || PYTHON=python3

# install_into VENV ARGUMENT...
install_into() {
  local venv=$1
  shift
  "$venv/$bin/python" -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt "$@"
}

# check PROGRAM PYTEST_ARGUMENT...
check() {
  local program=$1
  shift
  PROGRAM_TO_CHECK=$program "$PYTHON" -m pytest -q --tb=short -p no:cacheprovider "$@"
}

fail() {
  echo "$*" >&2
  exit 2
}
