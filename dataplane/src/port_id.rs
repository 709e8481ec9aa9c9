//! A port's number, and tables that it indexes.

pub const PORT_IDS: usize = 256;

/// Any [`PortId`] indexes it, with no bounds check.
pub type PerPort<T> = Box<[T; PORT_IDS]>;

/// Builds it on the heap, as it may be too large for a stack.
pub fn per_port<T>(make: impl FnMut() -> T) -> PerPort<T> {
    let items: Box<[T]> = std::iter::repeat_with(make).take(PORT_IDS).collect();
    items.try_into().ok().expect("there is one for each port")
}

/// Stays with a port's name across reloads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub u8);

impl PortId {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.into()
    }
}
