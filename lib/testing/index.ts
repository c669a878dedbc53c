/// <reference types="node" preserve="true" />

export { type MockClock, type MockClockOptions, mockClock } from './mock-clock.js'
