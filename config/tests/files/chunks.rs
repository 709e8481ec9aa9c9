//! A long `tunnels` block is parsed in chunks, which must not show.

use super::*;

const COUNT: usize = 3000;

#[test]
fn every_style_of_a_long_file_means_what_json_means() {
    let entries = (0..COUNT).map(|number| numbered(number).trim().to_owned());
    let flow = format!("tunnels: {{{}}}\n", Vec::from_iter(entries).join(", "));
    let expected = Folder::new(&flow).loader().config().tunnels;
    assert_eq!(expected.len(), COUNT);
    let block = tunnels(0..COUNT);
    for text in [
        block.clone(),
        block.replace('\n', "\r\n"),
        block
            .replace(": {remote", ":\n    remote")
            .replace(", routes: [", "\n# t: 1\n    routes:\n    - ")
            .replace("]}", ""),
        block.replace(", routes", ",\n   routes"),
        block.replace("t0: {", "t0: {ttl: &ttl 64, ").replace("t2999: {", "t2999: {ttl: *ttl, "),
        format!("{block}routes: [{{to: '::/0', tunnel: t2999}}]\n"),
    ] {
        assert!(Folder::new(&text).loader().config().tunnels == expected, "{}", &text[..200]);
    }
}

#[test]
fn mistakes_in_and_after_the_chunks_have_their_lines() {
    let block = tunnels(0..COUNT).replace("t2000: {", "t2000: {ttl: 0, ").replace("t2500:", "t5:");
    let folder = Folder::new(&format!("{block}icmp: 5\n"));
    let message = folder.message(folder.open());
    let errors = Vec::from_iter(message.lines().filter_map(|line| line.strip_prefix("error: sixway.yaml:")));
    let starts = ["2007:16: tunnels.t2000.ttl:", "2507:3: tunnels.t5:", "3007:7: icmp:"];
    assert!(
        errors.len() == 3 && errors.iter().zip(starts).all(|(it, start)| it.starts_with(start)),
        "{message}"
    );
    assert!(errors[1].ends_with("(line 12)"), "{message}");

    let folder = Folder::new(&tunnels(0..COUNT).replace("t2000: {", "t2000: x: {"));
    assert!(folder.message(folder.open()).starts_with("error: sixway.yaml:2007:"));
}
