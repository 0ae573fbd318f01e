# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash disable=SC2086,SC2154
# How ./run installs and builds. It sets $root, $build, $venv and $python, and calls set_up.
#
# Each step records what it was done for, and only once it has succeeded. So an interrupted
# step is done again, and so is one whose inputs have changed.

say() { echo "run: $*" >&2; }
die() { say "$*"; exit 1; }

# Shows ninja's count of steps on a terminal, and swallows all other lines.
show_progress() {
    local line shown=""
    while IFS= read -r line; do
        if [ -t 2 ] && [[ $line =~ ^\[([1-9][0-9]*)/([0-9]+)\]\ (Building|Linking) ]]; then
            shown=yes
            printf '\rrun: built %s of %s files\e[K' "${BASH_REMATCH[@]:1:2}" >&2
        fi
    done
    [ -z "$shown" ] || printf '\r\e[K' >&2
}

# Runs a step, and shows its output only if it fails.
quietly() {
    "$@" 2>&1 | tee "$build/step.log" | show_progress ||
        { cat "$build/step.log" >&2; die "failed: $*"; }
}

# The active conda environment counts only if it has GNU Radio. Many shells start in one
# that has not.
conda=""
if [ -n "${CONDA_PREFIX:-}" ] && [ -e "$CONDA_PREFIX/bin/gnuradio-config-info" ]; then
    conda=$CONDA_PREFIX
fi

# wanted_packages LIST...: from environment.yml's groups, or from packaging/apt-LIST.txt.
wanted_packages() {
    local list
    for list in "$@"; do
        if [ -n "$conda" ]; then
            sed -n "/^  # $list:/,/^\$/s/^  - \([a-z0-9_.-]*\).*/\1/p" "$root/environment.yml"
        else
            grep '^[a-z]' "$root/packaging/apt-$list.txt"
        fi
    done | sort -u
}

# The name and the version of each package that we ever ask for, if it is installed.
installed_packages() {
    local ours
    ours=$(wanted_packages run build develop docs)
    if [ -n "$conda" ]; then
        find "$conda/conda-meta" -name '*.json' | sed -E 's|.*/(.*)-([^-]+-[^-]+)\.json|\1 \2|'
    elif command -v dpkg-query >/dev/null; then
        { dpkg-query -W -f '${db:Status-Status} ${Package} ${Version}\n' $ours 2>/dev/null || true; } |
            sed -n 's/^installed //p'
    fi | awk -v ours=" $(xargs <<<"$ours") " 'index(ours, " " $1 " ")' | sort -u
}

install_with_apt() {
    local as_root=()
    say "installing system packages: $*"
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || die "as root, run: apt-get install $*"
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq >&2 || say "apt-get update failed; trying with the old lists"
    as_root+=(env DEBIAN_FRONTEND=noninteractive)
    # apt-get refuses to work until an interrupted installation has been finished.
    "${as_root[@]}" dpkg --configure --pending >/dev/null 2>&1 || true
    quietly "${as_root[@]}" apt-get install -y --fix-broken --no-install-recommends "$@"
}

install_with_conda() {
    local installer name names=() pybind
    # Another pybind11 than GNU Radio's would not know its classes.
    pybind=$("$conda/bin/gnuradio-config-info" --pybind | cut -d. -f1,2)
    for name in "$@"; do
        [ "$name" != pybind11 ] || name=pybind11${pybind:+=$pybind}
        names+=("$name")
    done
    installer=$(type -P "${MAMBA_EXE:-}" "${CONDA_EXE:-}" micromamba mamba conda | sed -n 1p || true)
    [ -n "$installer" ] || die "conda is not on the PATH; install into $conda: ${names[*]}"
    say "installing conda packages into $conda: ${names[*]}"
    quietly "$installer" install -y --freeze-installed -p "$conda" -c conda-forge "${names[@]}"
}

# install_packages LIST...: whichever of them are missing.
install_packages() {
    if [ -z "$conda" ] && ! command -v dpkg-query >/dev/null; then
        [ -e "$python" ] || say "this is no Debian or Ubuntu: see packaging/ for what must be installed"
        return
    fi
    local missing
    missing=$(comm -23 <(wanted_packages "$@") <(installed_packages | cut -d' ' -f1 | sort -u) | xargs)
    if [ -n "$missing" ] && [ -n "$conda" ]; then
        install_with_conda $missing
    elif [ -n "$missing" ]; then
        install_with_apt $missing
    fi
}

describe_interpreter() { printf '%s\n' "$1" "$root" "$("$1" -V 2>&1)" "$conda"; }

make_environment() {
    local system candidates=(/usr/bin/python3 "$(command -v python3)")
    if [ -e "$python" ] && [ -e "$venv/made-for" ]; then
        system=$(head -1 "$venv/made-for")
        [ "$(describe_interpreter "$system")" != "$(cat "$venv/made-for")" ] || return 0
    fi
    # GNU Radio belongs to one interpreter, which is often not the first on the PATH.
    [ -z "$conda" ] || candidates=("$conda/bin/python3")
    for system in "${candidates[@]}" ""; do
        [ -n "$system" ] || die "none of these can import gnuradio: ${candidates[*]}"
        "$system" -c 'import gnuradio.gr' 2>/dev/null && break
    done
    say "making a Python environment in .venv, on $system"
    rm -rf "$venv" "$build/configured-for" "$root/build.sanitize" "$root/build.deb"
    quietly "$system" -m venv --system-site-packages "$venv"
    echo "$build/stage" >"$("$python" -c 'import site; print(site.getsitepackages()[0])')/fdsic.pth"
    describe_interpreter "$system" >"$venv/made-for"
}

# install_requirements LIST: packaging/pip-LIST.txt, on top of GNU Radio's NumPy.
install_requirements() {
    local list=$root/packaging/pip-$1.txt
    cmp -s "$list" "$venv/pip-$1.txt" && return
    say "installing Python packages into .venv: $(grep '^[a-z]' "$list" | xargs)"
    quietly "$python" -m pip install -r "$list" \
        "numpy==$("$python" -c 'import numpy; print(numpy.__version__)')"
    cp "$list" "$venv/pip-$1.txt"
}

# A compiler needs up to 1.5 GB.
jobs() {
    awk -v cores="$(nproc)" '/MemAvailable/ { n = int($2 / 1500000); print (n < 1 ? 1 : n > cores ? cores : n) }' /proc/meminfo
}

# configure [TARGET...]: CMake must look again whenever the packages have changed. A further
# target may need something that was installed by hand, so it always makes CMake look.
configure() {
    local record=$build/configured-for packages
    packages=$(echo packages: && installed_packages)
    if [ ! -e "$record" ] || grep -qvxFf <(echo "$packages") "$record"; then
        # CMake was interrupted, or a package was upgraded. Its files may be older than ours.
        say "building, which takes a few minutes this once"
        find "$build" -mindepth 1 -maxdepth 1 ! -name lock ! -name install_manifest.txt -exec rm -rf {} +
    elif [ $# = 0 ] && [ -e "$build/build.ninja" ] && [ "$packages" = "$(cat "$record")" ]; then
        return
    fi
    rm -f "$record"
    quietly cmake -S "$root" -B "$build" -G Ninja -DPython3_EXECUTABLE="$(head -1 "$venv/made-for")"
    echo "$packages" >"$record"
}

# set_up "LIST..." [TARGET...]
set_up() {
    mkdir -p "$build"
    exec 9>"$build/lock"
    flock 9
    install_packages run build $1
    make_environment
    install_requirements run
    [ -z "$1" ] || install_requirements develop
    configure "${@:2}"
    NINJA_STATUS='[%f/%t] ' quietly ninja -C "$build" -j "$(jobs)" all "${@:2}"
    exec 9>&-
    export PYTHONPYCACHEPREFIX=${PYTHONPYCACHEPREFIX:-$build/pycache}
    # The prefix hides the system's compiled modules, so each start would compile NumPy.
    unset PYTHONDONTWRITEBYTECODE
}
