# shellcheck shell=bash
# Getting a machine ready: by apt on Debian and Ubuntu, and by advice elsewhere.
# Source this from the top of the repository.

# Where Debian keeps ethtool, sysctl and radvd, and rustup keeps cargo.
PATH=$PATH:/usr/sbin:/sbin:${CARGO_HOME:-$HOME/.cargo}/bin

OLDEST_DPDK=22.11

# A command that shows a package to be there without dpkg, where that is not the package's name.
declare -A COMMAND_OF=(
    ['bird3|bird2']=bird [busybox-static]=busybox [dpdk-dev]=dpdk-testpmd [dpkg-dev]=dpkg-shlibdeps [frr]=vtysh
    [iproute2]=ip [iputils-ping]=ping [man-db]=man [procps]=sysctl [qemu-system-x86]=qemu-system-x86_64
    [ppp]=pppd [util-linux]=unshare [wpasupplicant]=wpa_supplicant
)

fail() {
    printf 'error: %s\n' "$1" >&2
    [[ $# -lt 2 ]] || printf '  help: %s\n' "$2" >&2
    exit 1
}

as_root() {
    if [[ $EUID -eq 0 ]]; then
        "$@"
    else
        command -v sudo >/dev/null || fail "\"$1\" needs root, and there is no sudo" "run this as root"
        sudo "$@"
    fi
}

has_apt() {
    command -v dpkg-query >/dev/null && command -v apt-get >/dev/null
}

# Names the packages that seem to be missing. It cannot tell for a library, so it only advises.
advise_on_packages() {
    local package missing=()
    for package; do
        [[ $package == lib* ]] || command -v "${COMMAND_OF[$package]:-$package}" >/dev/null || missing+=("$package")
    done
    echo "There is no apt here, so nothing is installed. By Debian's names, this needs: $*" >&2
    [[ ${#missing[@]} -eq 0 ]] || fail "these were not found: ${missing[*]}" "install your system's packages for them"
}

# Installs those of the named packages that are missing. If none is, it needs neither root nor a network.
# A name such as `a|b` is satisfied by either.
install_packages() {
    has_apt || { advise_on_packages "$@" && return; }
    local package choices states missing=()
    for package; do
        IFS='|' read -ra choices <<<"$package"
        states=$(dpkg-query --show --showformat '<${db:Status-Status}>' "${choices[@]}" 2>/dev/null) || true
        [[ $states == *'<installed>'* ]] || missing+=("$package")
    done
    [[ ${#missing[@]} -gt 0 ]] || return 0
    echo "Installing ${missing[*]}"
    as_root scripts/lib/install-without-daemons "${missing[@]}"
}

has_dpdk() {
    pkg-config --atleast-version "$OLDEST_DPDK" libdpdk 2>/dev/null
}

require_cargo() {
    local needed found
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) ||
        fail "cargo was not found" "install Rust $needed or later with rustup"
    printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet ||
        fail "cargo $found is too old" "sixway needs Rust $needed or later: run \`rustup update\`"
}

# All that `cargo build` needs, and any further packages named.
prepare_to_build() {
    require_cargo
    local packages=(gcc libc6-dev libclang-dev pkg-config)
    # It depends on the drivers of its own release, whose packages' names differ from one release to the next.
    has_dpdk || packages+=(libdpdk-dev)
    install_packages "${packages[@]}" "$@"
    has_dpdk || fail "DPDK $OLDEST_DPDK or later was not found" \
        "install it with its headers and drivers, or set PKG_CONFIG_PATH to your own build's lib/pkgconfig"
}
