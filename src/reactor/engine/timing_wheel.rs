//! Slots, roughly sorted by a time: a hierarchical timing wheel. Adding one touches only memory that is in the cache.

use super::{INDEX_BITS, Index};

pub type Tick = u64;

const TICKS_PER_SECOND: f64 = 1024.0;
const TICK_BITS: u32 = u64::BITS - INDEX_BITS;
/// Each level sorts by one digit of the tick.
const DIGIT_BITS: u32 = 6;
const RADIX: usize = 1 << DIGIT_BITS;
const LEVELS: usize = TICK_BITS.div_ceil(DIGIT_BITS) as usize;

#[inline]
fn tick_of(time: f64) -> Tick {
    ((time * TICKS_PER_SECOND) as i64).max(0) as u64
}

pub fn start_of(tick: Tick) -> f64 {
    tick as f64 / TICKS_PER_SECOND
}

/// A tick, and below it a slot's index.
#[derive(Clone, Copy)]
struct WheelEntry(u64);

impl WheelEntry {
    #[inline]
    fn tick(self) -> Tick {
        self.0 >> INDEX_BITS
    }

    #[inline]
    fn index(self) -> Index {
        (self.0 % (1 << INDEX_BITS)) as Index
    }
}

/// An entry lies at the level of the highest digit in which its tick differs from `current`.
#[derive(Default)]
pub struct TimingWheel {
    /// No entry has an earlier tick.
    current: Tick,
    /// `RADIX` for each level, from the first `reset` on.
    buckets: Vec<Vec<WheelEntry>>,
    /// A bit for each bucket that has entries.
    occupied: [u64; LEVELS],
    length: usize,
}

impl TimingWheel {
    #[inline]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// No entry is earlier. Infinite if there is none.
    pub fn lower_bound(&self) -> f64 {
        self.first_bucket().map_or(f64::INFINITY, |(.., tick)| start_of(tick))
    }

    pub fn entries(&self) -> impl Iterator<Item = (Tick, Index)> {
        self.buckets.iter().flatten().map(|entry| (entry.tick(), entry.index()))
    }

    /// Drops every entry, and moves to `time`.
    pub fn reset(&mut self, time: f64) {
        while let Some((level, digit, _)) = self.first_bucket() {
            self.take_bucket(level, digit);
        }
        self.buckets.resize_with(LEVELS * RADIX, Vec::new);
        (self.current, self.length) = (tick_of(time), 0);
    }

    /// Refuses a time that it has reached, or that is decades away. Needs an earlier `reset`.
    #[inline]
    pub fn add(&mut self, index: Index, time: f64) -> Option<Tick> {
        let tick = Some(tick_of(time)).filter(|&tick| tick > self.current && tick < 1 << TICK_BITS)?;
        self.insert(WheelEntry(tick << INDEX_BITS | u64::from(index)));
        self.length += 1;
        Some(tick)
    }

    #[inline]
    fn insert(&mut self, entry: WheelEntry) {
        let tick = entry.tick();
        let level = ((tick ^ self.current) | 1).ilog2() / DIGIT_BITS;
        let digit = (tick >> (level * DIGIT_BITS)) as usize % RADIX;
        self.buckets[level as usize * RADIX + digit].push(entry);
        self.occupied[level as usize] |= 1 << digit;
    }

    /// The level, digit and first tick of the earliest bucket.
    fn first_bucket(&self) -> Option<(usize, usize, Tick)> {
        let level = self.occupied.iter().position(|&bits| bits != 0)?;
        let (digit, shift) = (self.occupied[level].trailing_zeros(), level as u32 * DIGIT_BITS);
        let higher_digits = self.current >> shift & !(RADIX as u64 - 1);
        Some((level, digit as usize, (higher_digits | u64::from(digit)) << shift))
    }

    fn take_bucket(&mut self, level: usize, digit: usize) -> Vec<WheelEntry> {
        self.occupied[level] &= !(1 << digit);
        std::mem::take(&mut self.buckets[level * RADIX + digit])
    }

    /// Moves to the earliest tick and takes out its slots, unless that begins after `time`.
    pub fn take_earliest(
        &mut self,
        time: f64,
    ) -> Option<(Tick, impl ExactSizeIterator<Item = Index> + use<>)> {
        loop {
            let (level, digit, tick) = self.first_bucket().filter(|&(.., tick)| tick <= tick_of(time))?;
            let entries = self.take_bucket(level, digit);
            self.current = tick;
            if level == 0 {
                self.length -= entries.len();
                return Some((tick, entries.into_iter().map(WheelEntry::index)));
            }
            for entry in entries {
                self.insert(entry);
            }
        }
    }
}
