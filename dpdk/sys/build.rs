//! Finds the system's DPDK, compiles the shim and generates the bindings.

use std::path::PathBuf;
use std::{env, panic, process};

const FUNCTIONS: &[&str] = &[
    "sixway_.*",
    "rte_dev_(name|probe)",
    "rte_eal_(get_runtime_dir|has_hugepages|init)",
    "rte_eth_(allmulticast|promiscuous)_enable",
    "rte_eth_dev_(adjust_nb_rx_tx_desc|close|configure|default_mac_addr_set|info_get|set_mtu|start|stop)",
    "rte_eth_(dev_set_mc_addr_list|xstats_get_by_id|xstats_get_id_by_name)",
    "rte_eth_(find_next|macaddr_get|rx_queue_setup|stats_get|tx_queue_setup)",
    "rte_mempool_avail_count",
    "rte_pktmbuf_(free_bulk|pool_create)",
    "rte_thread_(register|unregister)",
    "rte_version",
];
const CONSTANTS: &[&str] =
    &["SIXWAY_.*", "RTE_(EAL_PMD_PATH|LOG_WARNING|MAX_ETHPORTS|MAX_QUEUES_PER_PORT|PKTMBUF_HEADROOM)"];

fn main() {
    println!("cargo::rerun-if-changed=shim.c");
    println!("cargo::rerun-if-changed=shim.h");

    let dpdk = find_dpdk(false);
    println!("cargo::rustc-env=DPDK_VERSION={}", dpdk.version);
    let flags = compiler_flags(&dpdk);

    let mut shim = cc::Build::new();
    shim.file("shim.c").opt_level(3).flags(&flags).compile("sixway_shim");
    // The linker drops a shared library that is named before the shim that needs it.
    find_dpdk(true);

    generate_bindings(&flags);
}

fn find_dpdk(link: bool) -> pkg_config::Library {
    let mut search = pkg_config::Config::new();
    search.atleast_version("22.11").cargo_metadata(link).probe("libdpdk").unwrap_or_else(|error| {
        eprintln!("{error}");
        fail("DPDK 22.11 or later was not found", "apt-get install libdpdk-dev pkg-config")
    })
}

fn compiler_flags(dpdk: &pkg_config::Library) -> Vec<String> {
    let mut flags = vec!["-D_GNU_SOURCE".to_owned()];
    flags.extend(dpdk.include_paths.iter().map(|path| format!("-isystem{}", path.display())));
    // The least that DPDK runs on. pkg-config's own -march may be that of the machine that built DPDK.
    if env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64") {
        flags.push("-march=corei7".to_owned());
    }
    flags
}

fn generate_bindings(flags: &[String]) {
    // bindgen panics when it cannot load libclang.
    if panic::catch_unwind(bindgen::clang_version).is_err() {
        fail("libclang was not found", "apt-get install libclang-dev, or set LIBCLANG_PATH");
    }
    let bindings = bindgen::builder()
        .header("shim.h")
        .clang_args(flags)
        .allowlist_function(FUNCTIONS.join("|"))
        .allowlist_var(CONSTANTS.join("|"))
        .opaque_type("rte_mbuf|rte_mempool")
        .derive_default(true)
        .derive_debug(false)
        .generate_comments(false)
        .generate_cstr(true)
        .prepend_enum_name(false)
        .parse_callbacks(Box::new(bindgen::CargoCallbacks::new()))
        .generate()
        .unwrap_or_else(|error| {
            eprintln!("{error}");
            fail("DPDK's headers could not be read", "apt-get install libdpdk-dev libclang-dev")
        });
    let directory = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    bindings.write_to_file(directory.join("bindings.rs")).expect("OUT_DIR is writable");
}

fn fail(problem: &str, remedy: &str) -> ! {
    eprintln!("error: {problem}\n  help: {remedy}");
    process::exit(1)
}
