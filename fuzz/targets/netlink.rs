#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| _ = sixway_fuzz::netlink::run(input));
