/// <reference types="node" preserve="true" />

export { type MockClock, type MockClockOptions, mockClock, restoreClock } from './mock-clock.js'
