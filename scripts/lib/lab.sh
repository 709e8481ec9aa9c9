# shellcheck shell=bash
# A lab of network namespaces, one for each machine, that is taken down however the script ends.
# Needs root, and the binary in $SIXWAY.

lab_prefix=sixway-demo-$$
lab_machines=()
lab_processes=()

stop_processes() {
    [[ ${#lab_processes[@]} -eq 0 ]] || kill "${lab_processes[@]}" 2>/dev/null
    wait
    lab_processes=()
}

close_lab() {
    trap '' INT TERM HUP
    set +e
    local machine
    stop_processes
    for machine in "${lab_machines[@]}"; do
        ip netns delete "$lab_prefix-$machine" 2>/dev/null
    done
    rm -rf "$lab_folder"
}

# The lab's files go in a temporary folder, which becomes the working directory.
open_lab() {
    lab_folder=$(mktemp -d)
    trap close_lab EXIT
    trap 'exit 130' INT
    trap 'exit 143' TERM HUP
    cd "$lab_folder" || exit
}

# on MACHINE COMMAND...
on() {
    ip netns exec "$lab_prefix-$1" "${@:2}"
}

# spawn MACHINE COMMAND...: in the background, with its output in MACHINE.log.
spawn() {
    ip netns exec "$lab_prefix-$1" "${@:2}" >>"$1.log" 2>&1 &
    lab_processes+=($!)
}

# add_machines SETTING NAME...: with an IPv6 setting of the kernel for all their interfaces.
add_machines() {
    local machine
    for machine in "${@:2}"; do
        lab_machines+=("$machine")
        ip netns add "$lab_prefix-$machine"
        on "$machine" sysctl -qw "net.ipv6.conf.default.$1"
        on "$machine" ip link set lo up
    done
}

add_hosts() {
    add_machines accept_dad=0 "$@"
}

# Their kernels stay silent, and leave the ports to sixway.
add_boxes() {
    add_machines disable_ipv6=1 "$@"
}

# add_alias NAME MACHINE: so that a second sixway there has files of its own.
add_alias() {
    lab_machines+=("$1")
    touch "/run/netns/$lab_prefix-$1"
    mount --bind "/run/netns/$lab_prefix-$2" "/run/netns/$lab_prefix-$1"
}

# wire MACHINE INTERFACE MACHINE INTERFACE [MAC of the second]
wire() {
    on "$1" ip link add "$2" type veth peer name "$4" ${5:+address "$5"} netns "$lab_prefix-$3"
    # No card lies between the ends to fill in checksums.
    on "$1" ethtool -K "$2" tx off >/dev/null
    on "$3" ethtool -K "$4" tx off >/dev/null
    on "$1" ip link set "$2" up
    on "$3" ip link set "$4" up
    # Linux may take a second to say so, and until then sixway has the link's routes withdrawn.
    await "$1" "state UP" ip link show "$2"
    await "$3" "state UP" ip link show "$4"
}

# await MACHINE TEXT COMMAND...: until the command prints the text, for about a minute at most.
await() {
    local deadline=$((SECONDS + 60))
    until [[ $(on "$1" "${@:3}" 2>&1) == *"$2"* ]]; do
        if [[ $SECONDS -gt $deadline ]]; then
            [[ ! -f $1.log ]] || cat "$1.log" >&2
            fail "\"$2\" did not appear on $1"
        fi
        sleep 0.1
    done
}

# start_sixway MACHINE [KEYS of `dataplane`] [KEYS of `control`]: with the configuration on standard input,
# which is kept as MACHINE.yaml.
start_sixway() {
    cat >"$1.yaml"
    printf 'dataplane: {hugepages: false, %s}\ncontrol: {socket: %s, tunnel-dir: %s, %s}\n' \
        "${2:-}" "$lab_folder/$1.sock" "$1.tunnels" "${3:-}" |
        cat "$1.yaml" - >"$1.full.yaml"
    spawn "$1" "$SIXWAY" run -c "$1.full.yaml"
    await "$1" ready cat "$1.log"
}
