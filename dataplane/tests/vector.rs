//! Each kernel that this CPU can run, against its definition.

use proptest::prelude::*;
use sixway_dataplane::BURST;
use sixway_dataplane::vector::{Aligned, Column, Rows, Vectors};
use zerocopy::IntoBytes;

fn transposes<const N: usize>(vectors: Vectors, count: usize) {
    let rows: Rows<N> =
        Aligned(std::array::from_fn(|place| std::array::from_fn(|word| (1 + place * N + word) as u32)));
    let (mut columns, mut back) = ([Column::ZERO; N], Aligned([[0; N]; BURST]));
    vectors.to_columns(|place| rows[place].as_bytes(), &mut columns, count);
    vectors.to_rows(&columns, &mut back, count);
    for place in 0..count {
        assert_eq!(columns.map(|column| column[place]), rows[place], "{vectors:?}");
        assert_eq!(back[place], rows[place], "{vectors:?}");
    }
}

#[test]
fn rows_become_columns_and_rows_again() {
    for vectors in Vectors::available() {
        for count in 0..=BURST {
            transposes::<4>(vectors, count);
            transposes::<8>(vectors, count);
            transposes::<16>(vectors, count);
        }
    }
}

proptest! {
    #[test]
    fn flags_become_bits(bits: u64) {
        for vectors in Vectors::available() {
            prop_assert_eq!(vectors.bits(&std::array::from_fn(|place| bits >> place & 1 == 1)), bits);
        }
    }
}
