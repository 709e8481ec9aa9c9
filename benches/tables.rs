//! Lookups in the largest tables, one at a time and with no prefetching, and the time to build them.

mod support;

use std::collections::HashMap;
use std::net::Ipv6Addr;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use sixway_dataplane::tables::{Encapsulation, Endpoints, Lpm, Profile, Sizing, Tunnels};

use support::internet::ipv6_table;

const LOOKUPS: usize = 65_536;

fn routes(criterion: &mut Criterion) {
    let (routes, mut random) = (ipv6_table(200_000), fastrand::Rng::with_seed(41));
    let build = || Lpm::new(routes.iter().map(|&route| route.into()).zip(1..));
    let addresses: Vec<Ipv6Addr> =
        (0..LOOKUPS).map(|_| routes[random.usize(..routes.len())].broadcast()).collect();
    let (lpm, mut group) = (build(), criterion.benchmark_group("200k-routes"));
    group.sample_size(20).bench_function("build", |bencher| bencher.iter(build));
    group.throughput(Throughput::Elements(LOOKUPS as u64));
    group.bench_function("lookup", |bencher| {
        bencher.iter(|| addresses.iter().fold(0, |all, &address| all ^ lpm.get(address)))
    });
}

fn tunnels(criterion: &mut Criterion) {
    let mut random = fastrand::Rng::with_seed(41);
    // An odd multiplier scatters the far ends and repeats none.
    let far_end = |index: u32| Endpoints {
        local: [192, 0, 2, 1].into(),
        remote: index.wrapping_mul(0x2545_f491).into(),
    };
    let endpoints: Vec<Endpoints> = (0..1_000_000).map(far_end).collect();
    let encapsulation = Encapsulation {
        sizing: Sizing::Static(1280),
        ttl: 64,
        fixed_tos: 0,
        inherited_tos: 0,
        mss_clamp: false,
        rate_limit: None,
        domain: None,
    };
    let profile = Profile { encapsulation, ingress_filter: true, outer_rpf: false, upstream: None };
    let build = || Tunnels::new(endpoints.iter().map(|&endpoints| (endpoints, profile)), 1);
    let wanted: Vec<Endpoints> = (0..LOOKUPS).map(|_| endpoints[random.usize(..endpoints.len())]).collect();
    let (tunnels, baseline): (_, HashMap<_, _>) = (build(), endpoints.iter().copied().zip(0u32..).collect());

    let mut group = criterion.benchmark_group("1m-tunnels");
    group.sample_size(20).bench_function("build", |bencher| bencher.iter(build));
    group.throughput(Throughput::Elements(LOOKUPS as u64));
    group.bench_function("lookup", |bencher| {
        bencher.iter(|| wanted.iter().filter_map(|&it| tunnels.find(it)).count())
    });
    group.bench_function("lookup-std-hashmap", |bencher| {
        bencher.iter(|| wanted.iter().filter_map(|it| baseline.get(it)).count())
    });
}

criterion_group!(benches, routes, tunnels);
criterion_main!(benches);
