//! The packets of one period, worked out beforehand.
//!
//! A core reads the templates in order, which the CPU prefetches well, however many sites there are. What
//! differs between kinds of packet is data in a [`Form`], so that mixed traffic costs no mispredicted branches.

mod check;
mod form;
pub(crate) mod fragments;

use std::collections::HashMap;

use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::{Buffer, HeapBuffer};
use sixway_dpdk::HugeVec;
use zerocopy::FromZeros;

use crate::Traffic;
use crate::traffic::HEAD_LEN;
use crate::traffic::transport::{Stamp, Ticks, fold};
pub use check::Field;
pub(crate) use check::transport_of;
pub(crate) use form::{Form, LANES};

#[derive(FromZeros)]
pub(crate) struct Template {
    head: [u8; HEAD_LEN],
    /// The site's IPv4 address.
    remote: [u8; 4],
    form: u32,
    /// One's complement sums, each of a header with no stamp and no checksum.
    outer_sum: u16,
    transport_sum: u16,
    pseudo_header_sum: u16,
}

pub struct Templates {
    /// Their number is a power of two.
    templates: HugeVec<Template>,
    forms: Vec<Form>,
}

impl Templates {
    pub fn new(traffic: &Traffic) -> Self {
        let (mut numbers, mut forms) = (HashMap::new(), Vec::new());
        let sum_before = |checksum| !u16::from_be_bytes(checksum);
        let mut templates = HugeVec::zeroed(traffic.period() as usize);
        for (sequence, template) in (0..).zip(templates.iter_mut()) {
            let plan = traffic.plan(sequence);
            let sent = traffic.sent(&plan);
            let form = *numbers.entry(plan.variant).or_insert_with(|| {
                forms.push(Form::new(&plan.variant, &sent, &traffic.returned(&plan)));
                forms.len() as u32 - 1
            });
            *template = Template {
                head: sent.head,
                remote: plan.remote.octets(),
                form,
                outer_sum: sent.outer.map_or(0, |outer| sum_before(outer.checksum)),
                transport_sum: sent.blank_sum(),
                pseudo_header_sum: sum_before(sent.pseudo_header.finish()),
            };
        }
        Self { templates, forms }
    }

    #[inline(always)]
    pub(crate) fn get(&self, stamp: Stamp) -> (&Template, &Form) {
        let template = &self.templates[position(stamp) as usize & (self.templates.len() - 1)];
        (template, &self.forms[template.form as usize])
    }

    /// What the first core sends as this packet at this time: one frame, or two fragments.
    pub fn frames(&self, sequence: u64, nanoseconds: u64) -> Vec<Vec<u8>> {
        let stamp = Stamp { core: 0, sequence };
        let (template, form) = self.get(stamp);
        let mut buffers = vec![HeapBuffer::new(&[]); 1 + usize::from(form.is_fragmented)];
        template.write(form, &mut buffers[0], stamp, Ticks::of(nanoseconds));
        if let [first, second] = &mut buffers[..] {
            fragments::split(first, second, form.sent.network_at.into());
        }
        buffers.iter().map(|buffer| buffer.bytes().to_vec()).collect()
    }
}

/// The cores start far apart, so that they do not send the same packets at the same time.
#[inline(always)]
fn position(stamp: Stamp) -> u64 {
    stamp.sequence + u64::from(stamp.core) * 0x9e37_79b9
}

impl Template {
    /// Makes `buffer` this packet, whatever it held. `None` if it is too small.
    #[inline(always)]
    pub(crate) fn write(
        &self,
        form: &Form,
        buffer: &mut impl Buffer,
        stamp: Stamp,
        time: Ticks,
    ) -> Option<()> {
        let sent = &form.sent;
        buffer.resize(sent.len.into())?;
        buffer.edit(
            #[inline(always)]
            |frame| {
                let frame = frame.bytes_mut();
                *frame.first_chunk_mut()? = sent.front;
                // If the packet has no outer header, the head overwrites this one.
                let outer = Ipv4Header::view_mut(&mut frame[sent.network_at.into()..])?;
                let identification = position(stamp) as u16;
                outer.identification.set(identification);
                outer.source = self.remote;
                outer.checksum = (!fold(u64::from(self.outer_sum) + u64::from(identification))).to_be_bytes();

                let (head, padding) = frame[sent.head_at.into()..].split_first_chunk_mut()?;
                *head = self.head;
                let transport = head[form.transport_at.into()..].first_chunk_mut()?;
                form.layout.stamp(transport, self.transport_sum, stamp, time);
                if !padding.is_empty() {
                    padding.fill(0);
                }
                Some(())
            },
        )?
    }
}
