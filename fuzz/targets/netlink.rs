#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    sixway_fuzz::netlink::run(input);
});
