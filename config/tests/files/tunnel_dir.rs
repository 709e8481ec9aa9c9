//! What `sixway tunnel` writes.

use sixway_config::{Action, SaveError, TunnelChange};

use super::*;

const TUNNEL_DIR: &str = "control: {tunnel-dir: state/tunnels}\n";
const FIRST: &str = "state/tunnels/000001.yaml";

fn command(loader: &mut Loader, action: Action, name: &str, settings: &[&str]) -> Result<(), Error> {
    let settings = Vec::from_iter(settings.iter().map(ToString::to_string));
    loader.change_tunnel(&TunnelChange::from_arguments(action, name, &settings)?).map(drop)
}

fn save(loader: &mut Loader) -> Result<(), SaveError> {
    loader.save().inspect(|()| loader.keep()).inspect_err(|_| loader.roll_back())
}

fn add_numbered(loader: &mut Loader, numbers: std::ops::Range<usize>) {
    for number in numbers {
        let remote = format!("remote=10.1.{}.{}", number / 200, number % 200 + 1);
        command(loader, Action::Add, &format!("t{number}"), &[&remote]).unwrap();
    }
    save(loader).unwrap();
}

fn listing(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("state/tunnels")).unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn names_and_descriptions_stay_text_for_sixway_and_for_another_reader() {
    let names = [
        "../../x",
        "a: {b}",
        "*c",
        "&d",
        "<<<",
        "null",
        "1e3",
        "- e",
        "#f",
        "'\"\\",
        "g\u{a0}h\u{2028}i",
        "😀",
    ];
    let texts = [
        "x\n  y: {remote: 10.0.0.9}",
        " pad ",
        "~",
        "[1, 2]",
        "\u{1b}[2J\0\u{85}\u{feff}",
        "a\tb",
        "{",
        "\"'",
        r#""Bob" # and "co""#,
        "'a' #b'",
        "'a', 'b'",
    ];
    let folder = Folder::new(TUNNEL_DIR);
    let mut loader = folder.loader();
    let pairs = || names.into_iter().zip(texts.into_iter().cycle());
    for (number, (name, text)) in pairs().enumerate() {
        let settings = [format!("remote=10.1.0.{}", number + 1), format!("description={text}")];
        command(&mut loader, Action::Add, name, &[&settings[0], &settings[1]]).unwrap();
        command(&mut loader, Action::Set, name, &["ttl=9"]).unwrap();
    }
    save(&mut loader).unwrap();
    assert_eq!(listing(&folder), ["000001.yaml"]);
    let config = folder.loader().config();
    assert!(config.tunnels.iter().map(|it| (&*it.name, it.description.as_deref().unwrap())).eq(pairs()));
    let plain: serde_yaml::Value = serde_yaml::from_slice(&fs::read(folder.path(FIRST)).unwrap()).unwrap();
    pairs().for_each(|(name, text)| assert_eq!(plain["tunnels"][name]["description"], text, "{name}"));
}

#[test]
fn values_are_yaml_and_an_empty_one_is_the_default() {
    let folder = Folder::new(TUNNEL_DIR);
    let mut loader = folder.loader();
    let settings =
        ["remote=10.1.0.1", "routes=[2001:db8:7::/48,3fff::/48]", "rate-limit={bits: 2.5M}", "ttl=9"];
    command(&mut loader, Action::Add, "a", &settings).unwrap();
    command(&mut loader, Action::Set, "a", &["ttl=", "addresses=3fff:1::1/64"]).unwrap();
    save(&mut loader).unwrap();
    let by_hand = "tunnels: {a: {remote: 10.1.0.1, routes: ['2001:db8:7::/48', '3fff::/48'], \
                   rate-limit: {bits: 2500000}, addresses: ['3fff:1::1/64']}}";
    assert_eq!(folder.loader().config().tunnels, Folder::new(by_hand).loader().config().tunnels);
    for (action, name, settings, problem) in [
        (Action::Set, "a", &["remote="][..], "`remote` is missing"),
        (Action::Set, "a", &["ttl"], "is not KEY=VALUE"),
        (Action::Set, "a", &["ttl=1", "ttl=2"], "already given"),
        (Action::Set, "a", &["rate-limit={bits: 1M, bits: 2M}"], "\"bits\" is already given"),
        (Action::Set, "a", &["rate-limit={bits: }"], "bits: there is no value"),
        (Action::Add, &"😀".repeat(120), &["remote=10.1.0.2"], "cannot be a name"),
        (Action::Set, "a", &["routes=[3fff::/48"], "tunnels.a.routes"),
        (Action::Set, "a", &["tll="], "did you mean `ttl`?"),
        (Action::Set, "b", &["ttl=1"], "no tunnel named \"b\""),
        (Action::Remove, "a", &["ttl="], "takes no key"),
        (
            Action::Add,
            "a",
            &["remote=10.1.0.2"],
            "already a tunnel named \"a\" (state/tunnels/000001.yaml:4)",
        ),
        (Action::Add, "", &["remote=10.1.0.2"], "cannot be a name"),
        (Action::Add, " <<", &["b={remote: 10.1.0.2}"], "cannot be a name"),
        (Action::Add, "a\nb", &["remote=10.1.0.2"], "cannot be a name"),
    ] {
        let message = folder.message(command(&mut loader, action, name, settings));
        assert!(message.contains(problem), "{settings:?}: {message}");
    }
}

#[test]
fn many_tunnels_share_a_file_and_new_ones_fill_the_gaps() {
    let folder = Folder::new(TUNNEL_DIR);
    let mut loader = folder.loader();
    add_numbered(&mut loader, 0..1280);
    command(&mut loader, Action::Remove, "t5", &[]).unwrap();
    add_numbered(&mut loader, 1280..1281);
    assert_eq!(listing(&folder), Vec::from_iter((1..=10).map(|number| format!("{number:06}.yaml"))));
    assert!(loader.config().tunnels == folder.loader().config().tunnels);
    let message = folder.message(command(&mut loader, Action::Add, "x", &["remote=10.1.0.7"]));
    assert!(message.contains("\"t6\" (state/tunnels/000001.yaml:9)"), "{message}");
}

#[test]
fn a_change_of_several_files_is_whole_or_absent_wherever_it_was_cut_off() {
    let folder = Folder::new(TUNNEL_DIR);
    folder.write(FIRST, &tunnels(0..2));
    folder.write("state/tunnels/000002.yaml", &tunnels(2..3));
    folder.write("state/tunnels/.staged.yaml", "tunnels: {half");
    folder.write("state/tunnels/.staged/000001.yaml", &tunnels(0..1));
    folder.write("state/tunnels/.staged/000002.yaml", &tunnels(1..4));
    assert_eq!(names(&folder.loader().config()), ["t0", "t1", "t2"]);
    let rename = |from: &str, to: &str| {
        fs::rename(folder.path("state/tunnels").join(from), folder.path("state/tunnels").join(to)).unwrap();
    };
    for (from, to) in [(".staged", ".committed"), (".committed/000002.yaml", "000002.yaml")] {
        rename(from, to);
        assert_eq!(names(&folder.loader().config()), ["t0", "t1", "t2", "t3"]);
    }
    add_numbered(&mut folder.loader(), 4..5);
    assert_eq!(listing(&folder), ["000001.yaml", "000002.yaml"]);
    assert_eq!(names(&folder.loader().config()), ["t0", "t1", "t2", "t3", "t4"]);
}

#[test]
fn an_edit_by_hand_is_never_overwritten_unread() {
    let folder = Folder::new(TUNNEL_DIR);
    let mut loader = folder.loader();
    add_numbered(&mut loader, 0..1);
    folder.write(
        FIRST,
        "tunnels:\n  t0: &a\n    remote: 10.1.0.9\n    ttl: 9\n  t1: {<<: *a, remote: 10.1.0.8}\n",
    );
    assert!(folder.message(command(&mut loader, Action::Remove, "t0", &[])).contains("run `sixway reload`"));
    loader.reload().unwrap();
    loader.keep();
    command(&mut loader, Action::Remove, "t0", &[]).unwrap();
    save(&mut loader).unwrap();
    let by_hand = Folder::new("tunnels: {t1: {remote: 10.1.0.8, ttl: 9}}");
    assert_eq!(folder.loader().config().tunnels, by_hand.loader().config().tunnels);
}

#[test]
fn a_refused_change_leaves_its_file_as_it_was_written() {
    let (folder, by_hand) = (Folder::new(TUNNEL_DIR), format!("# Ours\n{}", tunnels(0..1)));
    folder.write(FIRST, &by_hand);
    folder.write("state/tunnels/000002.yaml", &tunnels(1..2));
    let mut loader = folder.loader();
    command(&mut loader, Action::Set, "t0", &["ttl=0"]).unwrap_err();
    command(&mut loader, Action::Set, "t1", &["ttl=9"]).unwrap();
    save(&mut loader).unwrap();
    assert_eq!(fs::read_to_string(folder.path(FIRST)).unwrap(), by_hand);
}

#[test]
fn a_folder_that_has_lost_its_files_removes_no_tunnel_unless_that_is_meant() {
    let folder = Folder::new(TUNNEL_DIR);
    let mut loader = folder.loader();
    add_numbered(&mut loader, 0..128);
    fs::remove_dir_all(folder.path("state")).unwrap();
    for (action, name) in [(Action::Set, "t0"), (Action::Add, "new")] {
        let message = folder.message(command(&mut loader, action, name, &["remote=10.9.0.1"]));
        assert!(message.contains("000001.yaml: the file has gone"), "{message}");
    }
    assert!(folder.message(loader.reload()).contains("leave an empty 000001.yaml"));
    assert_eq!(loader.config().tunnels.len(), 128);
    folder.write(FIRST, "");
    loader.reload().unwrap();
    assert!(loader.config().tunnels.is_empty());
}

#[test]
fn without_the_key_the_error_says_how_to_add_it() {
    let folder = Folder::new("");
    let mut loader = folder.loader();
    assert!(
        folder.message(command(&mut loader, Action::Add, "a", &[])).contains("under `control`, and reload")
    );
    folder.write("sixway.yaml", &(fs::read_to_string(folder.path("sixway.yaml")).unwrap() + TUNNEL_DIR));
    loader.reload().unwrap();
    add_numbered(&mut loader, 0..1);
}
