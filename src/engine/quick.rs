//! A short way for the commonest request: a few limits by address, in memory, that all admit it.
//!
//! It changes nothing unless it admits, so any other request can go the long way from the start.

use std::net::IpAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::Response;
use rate_policy_plan::Match;
use smallvec::SmallVec;

use super::{Engine, Gauge, Held, Inner, Ticket};
use crate::answer::{Row, reported, write_headers};
use crate::decision::{Cost, Decision};
use crate::request::Head;
use crate::store::Receipt;

const MOST_LIMITS: usize = 3;

/// A [`Ticket`] that needs no allocation.
pub(crate) struct QuickTicket {
    engine: Arc<Engine>,
    row: Row,
    address: IpAddr,
    charges: [Option<(&'static Gauge, Receipt)>; MOST_LIMITS],
}

impl Engine {
    #[inline]
    pub(super) fn admit_quickly(self: &Arc<Self>, head: Head<'_>, met: &[Match]) -> Option<QuickTicket> {
        let (mut gauges, mut count) = ([None; MOST_LIMITS], 0);
        for met in met {
            for &gauge in self.rules[met.rule as usize].quick.as_ref()? {
                *gauges.get_mut(count)? = Some(gauge);
                count += 1;
            }
        }
        if head.extensions.get::<Decision>().is_some() || head.extensions.get::<Cost>().is_some() {
            return None;
        }
        let (address, memory, now) = (self.proxies.client(head, self)?, &self.shared.memory, self.now());
        let mut charges = [None; MOST_LIMITS];
        let row = match gauges {
            [Some(gauge), None, _] => {
                let reading = memory.decide_one(gauge.id_of(memory, address), gauge.rate, gauge.limit.cost, now);
                charges[0] = Some((gauge, reading.receipt));
                Row::new(gauge, &reading, false, now)
            }
            [Some(first), Some(second), third] => {
                let gauges = [first, second, third.unwrap_or(second)];
                let mut claims = gauges.map(|gauge| gauge.claim(gauge.id_of(memory, address), None));
                memory.decide_all(&mut claims[..count], false, now);
                for index in 0..count {
                    charges[index] = Some((gauges[index], claims[index].reading.receipt));
                }
                reported((0..count).map(|index| Row::new(gauges[index], &claims[index].reading, false, now)))?
            }
            _ => return None,
        };
        (!row.refuses()).then(|| QuickTicket { engine: Arc::clone(self), row, address, charges })
    }
}

impl QuickTicket {
    #[inline]
    pub(super) fn decision(&self) -> Decision {
        let marks = self.charges.map(|charge| charge.map_or(self.row.gauge, |(gauge, _)| gauge).mark);
        let count = self.charges.iter().flatten().count();
        Decision {
            marks: SmallVec::from_buf_and_len(marks, count),
            ..Decision::new(self.engine.plan, None, Some(self.row))
        }
    }

    /// As [`Ticket::finish`].
    #[inline]
    pub(crate) fn finish<B>(&self, response: &mut Response<B>) -> Option<BoxFuture<'static, ()>> {
        if response.extensions().get::<Inner>().is_some() {
            return self.in_full().finish(response);
        }
        write_headers(&self.engine.plan.headers, self.row, std::iter::empty(), response.headers_mut());
        None
    }

    /// For joining up with a limiter further in. The counters are read again, as they stand.
    #[cold]
    fn in_full(&self) -> Ticket {
        let (memory, now) = (&self.engine.shared.memory, self.engine.now());
        let held = self.charges.iter().flatten().map(|&(gauge, receipt)| {
            let mut claim = gauge.claim(gauge.id_of(memory, self.address), None);
            let reading = memory.peek(claim.id, claim.rate, 0, now);
            claim.reading = crate::store::Reading { wait: 0, receipt, ..reading };
            Held { claim, gauge, key: None }
        });
        Ticket::new(&self.engine, held.collect(), false, now)
    }
}
