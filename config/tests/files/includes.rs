//! `include`

use super::*;

const INCLUDE: &str = "include: [customers/*]\n";

#[test]
fn files_are_taken_once_in_name_order_and_leftovers_not_at_all() {
    let folder =
        Folder::new(&format!("include: [customers/*, customers/a.yaml, '*.yaml']\n{}", tunnels(0..1)));
    folder.write("customers/b.yaml", &tunnels(2..3));
    folder.write("customers/a.yaml", &tunnels(1..2));
    folder.write("customers/empty.yaml", "");
    for leftover in
        ["a.yaml~", ".a.yaml.swp", "#a.yaml#", "a.yaml.dpkg-old", "a.yaml.bak", "a.yaml.rpmnew", "old/a.yaml"]
    {
        folder.write(&format!("customers/{leftover}"), &tunnels(1..2));
    }
    assert_eq!(names(&folder.loader().config()), ["t0", "t1", "t2"]);
}

#[test]
fn a_file_may_have_routes_and_neighbors_and_name_another_files_tunnel() {
    let folder = Folder::new(INCLUDE);
    let neighbor = "neighbors: [{address: 10.0.0.2, mac: '02:00:00:00:00:02'}]";
    folder.write("customers/a.yaml", &format!("routes: [{{to: '::/0', tunnel: t1}}]\n{neighbor}"));
    folder.write("customers/b.yaml", &tunnels(0..2));
    let config = folder.loader().config();
    let sixway_config::Path::Tunnel(index) = config.routes[0].path else { panic!("{:?}", config.routes) };
    assert_eq!((&*config.tunnels[index].name, config.neighbors[0].port), ("t1", 1));
}

#[test]
fn an_error_names_its_own_file_and_a_conflict_both_places() {
    let folder = Folder::new(INCLUDE);
    let neighbor = "neighbors: [{address: 10.0.0.2, mac: '02:00:00:00:00:02'}]\n";
    folder.write("customers/a.yaml", &format!("{}{neighbor}", tunnels(0..2)));
    for (text, start, other) in [
        ("\ntunnels: {x: {remote: 5}}", "2:23: tunnels.x.remote:", ""),
        ("tunnels: {x", "1:", ""),
        ("ports: {}", "1:1: ports:", ""),
        ("include: [x]", "1:1: include:", ""),
        ("tunnels: {t1: {remote: 10.9.9.9}}", "1:11: tunnels.t1:", "customers/a.yaml:3"),
        ("tunnels: {x: {remote: 198.18.0.2}}", "1:23: tunnels.x.remote:", "customers/a.yaml:3"),
        ("routes: [{to: '3fff::/48', reject: true}]", "1:15: routes[0].to:", "customers/a.yaml:2"),
        ("tunnels: {x: {remote: 10.9.9.9, addresses: 2001:db8::1/127}}", "1:44:", "sixway.yaml:2"),
        (neighbor, "1:23: neighbors[0].address:", "customers/a.yaml:4"),
    ] {
        let _ = fs::remove_file(folder.path("customers/b.yaml"));
        let mut loader = folder.loader();
        folder.write("customers/b.yaml", text);
        let message = folder.message(folder.open());
        assert!(message.starts_with(&format!("error: customers/b.yaml:{start}")), "{text}\n{message}");
        assert!(message.lines().next().unwrap().contains(other), "{text}\n{message}");
        assert_eq!(folder.message(loader.reload()), message);
        assert_eq!(names(&loader.config()), ["t0", "t1"]);
    }
}

#[test]
fn a_missing_folder_or_file_is_an_error_and_an_empty_folder_is_not() {
    for (include, problem) in [("customers/*.yaml", "cannot list the folder"), ("more.yaml", "cannot read")] {
        let folder = Folder::new(&format!("include: {include}"));
        let message = folder.message(folder.open());
        assert!(
            message.starts_with("error: sixway.yaml:6:10: include:") && message.contains(problem),
            "{message}"
        );
        fs::create_dir(folder.path("customers")).unwrap();
        folder.write("more.yaml", "");
        assert!(folder.loader().config().tunnels.is_empty());
    }
}

#[test]
fn the_limit_on_size_is_for_all_the_files_together() {
    let folder = Folder::new(INCLUDE);
    for name in ["customers/a.yaml", "customers/b.yaml"] {
        folder.write(name, "");
        fs::File::create(folder.path(name)).unwrap().set_len(300 << 20).unwrap();
    }
    let message = folder.message(folder.open());
    assert!(message.starts_with("error: customers/b.yaml") && message.contains("512 MiB"), "{message}");
}

/// By this thread, as the kernel counts them.
fn bytes_read() -> usize {
    let counts = fs::read_to_string("/proc/thread-self/io").unwrap();
    counts.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
}

#[test]
fn a_reload_reads_only_the_files_that_changed() {
    let (folder, large) = (Folder::new(INCLUDE), tunnels(10..1000));
    folder.write("customers/large.yaml", &large);
    folder.write("customers/a.yaml", &tunnels(0..2));
    let mut loader = Loader::open_when_settled(&folder.path("sixway.yaml")).unwrap();
    let main = fs::read_to_string(folder.path("sixway.yaml")).unwrap();
    let mut reload = || {
        let before = bytes_read();
        loader.reload().unwrap();
        loader.keep();
        let read = bytes_read() - before;
        assert!(loader.config().tunnels == folder.loader().config().tunnels);
        read
    };
    // One tunnel moves to another file, and one changes without changing its file's size.
    folder.write("customers/a.yaml", &tunnels(0..1));
    folder.write("customers/b.yaml", &tunnels(1..2));
    assert!(reload() < large.len());
    folder.write("customers/a.yaml", &tunnels(2..3));
    assert!(reload() < large.len());
    fs::remove_file(folder.path("customers/b.yaml")).unwrap();
    folder.write("sixway.yaml", &format!("{main}routes: [{{to: '::/0', tunnel: t500}}]"));
    assert!(reload() < large.len());
    // Every tunnel depends on this.
    folder.write("sixway.yaml", &main.replace("{local:", "{ttl: 9, local:"));
    assert!(reload() > large.len());
}

#[test]
fn an_unchanged_file_follows_the_port_that_its_local_names() {
    let (folder, tunnel) = (Folder::new(""), "tunnels: {t: {local: wan, remote: 198.51.100.7}}");
    let set_port = |keys: &str| {
        folder.write("sixway.yaml", &format!("include: t.yaml\nports: {{wan: {{device: eth0, {keys}}}}}"))
    };
    folder.write("t.yaml", tunnel);
    set_port("addresses: [192.0.2.1/24, 192.0.2.2/24]");
    let mut loader = folder.loader();
    set_port("addresses: [192.0.2.2/24, 192.0.2.1/24]");
    loader.reload().unwrap();
    assert_eq!(loader.config().tunnels[0].local.octets(), [192, 0, 2, 2]);
}
