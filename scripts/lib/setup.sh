# shellcheck shell=bash
# Getting a Debian 12 machine ready. Source this from the top of the repository.

# Where Debian keeps ethtool, sysctl and radvd, and rustup keeps cargo.
PATH=$PATH:/usr/sbin:/sbin:${CARGO_HOME:-$HOME/.cargo}/bin

# To compile sixway, and the plug-ins that DPDK loads when it starts.
BUILD_PACKAGES=(
    gcc libc6-dev libclang-dev libdpdk-dev pkg-config
    librte-mempool-ring23 librte-bus-pci23 librte-bus-vdev23
    librte-net-{af-packet,memif,null,pcap,ring,tap}23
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

# Installs those of the named packages that are missing. If none is, it needs neither root nor a network.
install_packages() {
    command -v dpkg-query >/dev/null || fail "this is not a Debian system" "the packages needed are: $*"
    local package missing=()
    for package; do
        dpkg-query --show --showformat '${db:Status-Status}\n' "$package" 2>/dev/null |
            grep -qx installed || missing+=("$package")
    done
    [[ ${#missing[@]} -gt 0 ]] || return 0
    echo "Installing ${missing[*]}"
    as_root scripts/lib/install-without-daemons "${missing[@]}"
}

require_cargo() {
    local needed found
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) ||
        fail "cargo was not found" "install Rust $needed or later with rustup; Debian 12's own is too old"
    printf '%s\n' "$needed" "$found" | sort --version-sort --check=quiet ||
        fail "cargo $found is too old" "sixway needs Rust $needed or later: run \`rustup update\`"
}

# All that `cargo build` needs, and any further packages named.
prepare_to_build() {
    require_cargo
    install_packages "${BUILD_PACKAGES[@]}" "$@"
}
