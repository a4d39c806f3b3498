#!/usr/bin/env bash
# Make .venv/oldest: Python 3.9 with the oldest libraries that Knotfield supports. It needs no QGIS.
set -euo pipefail
cd "$(dirname "$0")/.."

# The series that QGIS 3.34 and 3.40 for macOS ship, and the oldest numba that Install accepts.
wanted=('numpy==1.20.*' 'scipy==1.5.*' 'matplotlib==3.3.*' 'threadpoolctl==2.1.*' 'numba==0.56.*' pytest hypothesis pandas 'arviz<1')

find_python() {
    local candidates=(python3.9 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python)
    command -v uv >/dev/null && candidates+=("$(uv python find 3.9 2>/dev/null || true)")
    [[ -n "${PYTHON39:-}" ]] && candidates=("$PYTHON39")
    for candidate in "${candidates[@]}"; do
        "$candidate" -c 'import sys; assert sys.version_info[:2] == (3, 9); print(sys.executable)' 2>/dev/null && return
    done
    echo "make test-oldest needs Python 3.9, and found none${PYTHON39:+ at $PYTHON39}." >&2
    echo "Install it (pyenv install 3.9, or uv python install 3.9), or name it: make test-oldest PYTHON39=/path/to/python" >&2
    return 1
}

if [[ "$(cat .venv/oldest/ready 2>/dev/null)" != "${wanted[*]}" || ! -x .venv/oldest/bin/python ]]; then
    python=$(find_python)
    "$python" -m venv --clear .venv/oldest
    .venv/oldest/bin/python -m pip install --quiet --only-binary :all: "${wanted[@]}"
    echo "${wanted[*]}" > .venv/oldest/ready
fi

mkdir -p .venv/plugins
ln -sfn ../.. .venv/plugins/knotfield
.venv/oldest/bin/python -m pip list 2>/dev/null | grep -E '^(matplotlib|numba|numpy|scipy|threadpoolctl) '
