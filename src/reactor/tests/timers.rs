use std::collections::BTreeMap;

use libev_sys::*;

use crate::reactor::engine::{Engine, Index, Role};

/// Repeatable numbers from 0 to 1.
struct Random(u64);

impl Random {
    fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Most are a few milliseconds; the others reach every level of the wheel, and beyond.
    fn delay(&mut self) -> f64 {
        if self.next() < 0.8 { 1e-6 + self.next() * 0.03 } else { 10f64.powf(self.next() * 12.0 - 2.0) }
    }
}

#[derive(Clone, Copy)]
struct Expected {
    due: f64,
    repeat: f64,
}

fn is_near(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= a.abs() * 1e-14
}

fn change_one(engine: &mut Engine, model: &mut BTreeMap<Index, Expected>, random: &mut Random) {
    let (choice, after) = (random.next(), random.delay());
    let repeat = if random.next() < 0.05 { random.delay() } else { 0.0 };
    let expected = Expected { due: engine.cached_clock() + after, repeat };
    match model.range((random.next() * 4000.0) as Index..).next().map(|(&index, _)| index) {
        Some(index) if choice < 0.3 => {
            engine.release(index);
            model.remove(&index);
        }
        Some(index) if choice < 0.55 => {
            engine.move_timer(index, after, repeat);
            model.insert(index, expected);
        }
        Some(index) if choice < 0.57 => engine.set_priority(index, 0),
        // Likely to leave two entries in one tick.
        Some(index) if choice < 0.65 && model[&index].due > engine.cached_clock() + 1e-5 => {
            let due = model[&index].due - 1e-6;
            engine.move_timer(index, due - engine.cached_clock(), after);
            model.insert(index, Expected { due, repeat: after });
        }
        _ => {
            model.insert(start(engine, after, repeat), expected);
        }
    }
}

/// Gives how many fired.
fn poll_and_compare(engine: &mut Engine, model: &mut BTreeMap<Index, Expected>, timeout: f64) -> usize {
    engine.poll(timeout).unwrap();
    let now = engine.cached_clock();
    let fired: Vec<Index> = std::iter::from_fn(|| engine.pop(EV_MINPRI)).map(|(index, _)| index).collect();
    assert_eq!(fired.len(), model.values().filter(|timer| timer.due < now).count());
    assert!(fired.iter().map(|index| model[index].due).is_sorted_by(|&a, &b| a <= b || is_near(a, b)));
    for &index in &fired {
        let Expected { due, repeat } = model.remove(&index).unwrap();
        assert!(due < now);
        assert_eq!(engine.slot(index).is_started(), repeat > 0.0);
        if repeat > 0.0 {
            model.insert(index, Expected { due: (due + repeat).max(now), repeat });
        } else {
            engine.release(index);
        }
    }
    fired.len()
}

#[test]
fn timers_in_the_wheel_fire_exactly_as_a_sorted_list_says() {
    let mut engine = Engine::new(EVBACKEND_SELECT).unwrap();
    let (mut model, mut random, mut fired) = (BTreeMap::new(), Random(1), 0);
    for round in 0..300 {
        for _ in 0..(random.next().powi(3) * 8000.0) as usize {
            change_one(&mut engine, &mut model, &mut random);
        }
        if round % 3 == 0 {
            let earliest = model.values().map(|timer| timer.due).fold(f64::INFINITY, f64::min);
            let (now, next) = (engine.clock(), engine.next_timer());
            assert!(is_near(next, earliest) || (now + 0.1..earliest).contains(&next));
        }
        fired += poll_and_compare(&mut engine, &mut model, if round % 10 == 0 { 0.02 } else { 0.0 });
        assert_eq!(engine.timer_count(), model.len());
        for (&index, timer) in &mut model {
            assert!(is_near(engine.due(index), timer.due));
            timer.due = engine.due(index);
        }
        assert_eq!(engine.verify(), None);
    }
    assert!(fired > 10_000 && engine.timer_count() > engine.heap_size() as usize, "{fired} fired");
}

fn start(engine: &mut Engine, after: f64, repeat: f64) -> Index {
    let index = engine.allocate(0).unwrap();
    engine.slot(index).role.set(Role::Timer);
    engine.start_timer(index, after, repeat);
    index
}

#[test]
fn waiting_for_a_distant_timer_leaves_the_wheel_open_to_nearer_ones() {
    let mut engine = Engine::new(EVBACKEND_SELECT).unwrap();
    for place in 0..2000 {
        start(&mut engine, 36_000.0 - f64::from(place), 0.0);
    }
    assert!(engine.next_timer() <= engine.cached_clock() + 34_001.0);
    let in_heap = engine.heap_size();
    for _ in 0..100 {
        start(&mut engine, 3000.0, 0.0);
    }
    assert_eq!(engine.heap_size(), in_heap);
}

#[test]
fn the_entries_of_stopped_timers_do_not_pass_to_the_next_in_their_slot() {
    let mut engine = Engine::new(EVBACKEND_SELECT).unwrap();
    for _ in 0..2000 {
        start(&mut engine, 36_000.0, 0.0);
    }
    for _ in 0..1000 {
        let index = start(&mut engine, 0.002, 0.0);
        engine.release(index);
    }
    let watchdog = start(&mut engine, 0.002, 0.0);
    engine.move_timer(watchdog, 3000.0, 0.0);
    engine.poll(0.01).unwrap();
    assert_eq!(engine.wheel_length(), engine.timer_count() - engine.heap_size() as usize);
}
