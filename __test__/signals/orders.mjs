// Every order of up to five steps with a signal, against `process.on` as the control. As a program it runs them all.
import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { isDeepStrictEqual } from 'node:util'

import { runtime } from '../support/fixtures.mjs'
import { secondCopy } from './second-copy.mjs'

const STEPS = ['watch', 'unwatch', 'listen', 'unlisten', 'raise', 'block']
// `block` is a blocking run of a loop that is detached or attached. In the other two modes a call of libev/sync comes
// before that run, and with two copies the loop is the other copy's.
const SYNC_MODES = ['sync', 'two copies']
export const MODES = ['blocking', 'attached', ...SYNC_MODES]

const ofLength = (length) =>
  length ? ofLength(length - 1).flatMap((order) => STEPS.map((step) => [...order, step])) : [[]]
export const ORDERS = [1, 2, 3, 4, 5].flatMap(ofLength)

/** A player that dies gives the order's outcome, and another goes on with the next. */
function playAll(mode, orders) {
  const [folder, outcomes] = [mkdtempSync(join(tmpdir(), 'libev-orders-')), []]
  try {
    writeFileSync(`${folder}/orders`, JSON.stringify(orders))
    const copy = secondCopy(folder)
    while (outcomes.length < orders.length) {
      const [program, ...args] = [
        ...runtime,
        fileURLToPath(new URL('player.mjs', import.meta.url)),
        mode,
        `${folder}/orders`,
        outcomes.length,
        copy,
      ]
      const { stdout, stderr, signal, status } = spawnSync(program, args, {
        encoding: 'utf8',
        maxBuffer: 1e8,
      })
      if (status) throw new Error(stderr)
      for (const line of stdout.split('\n').slice(0, -1)) outcomes.push(JSON.parse(line))
      if (signal) outcomes.push({ signal })
    }
    return outcomes
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** The blocks for which a signal has come since the last, to a watcher or a listener that is still there. */
function dueInterruptions(order) {
  const [due, present, signalled] = [[], new Set(), new Set()]
  for (const [at, step] of order.entries()) {
    if (step === 'watch' || step === 'listen') present.add(step)
    if (step === 'raise') for (const role of present) signalled.add(role)
    if (step === 'unwatch' || step === 'unlisten')
      for (const roles of [present, signalled]) roles.delete(step.slice('un'.length))
    if (step === 'block' && signalled.size > 0) due.push(at)
    if (step === 'block') signalled.clear()
  }
  return due
}

/** What is wrong with our outcome, if anything. Unlike the control, we get signals only in a block or at the end. */
function flawOf(mode, order, control, ours) {
  if (control.signal || ours.signal)
    return control.signal === ours.signal ? undefined : `ended by ${ours.signal ?? 'nothing'}`
  if (ours.isCaught) return 'is not fatal again'
  if (ours.leftBehind) return `leaves ${ours.leftBehind} descriptors`
  if (SYNC_MODES.includes(mode) && !isDeepStrictEqual(ours.interrupted, dueInterruptions(order)))
    return `is interrupted at the steps [${ours.interrupted.map((at) => at + 1)}]`
  const next = (steps, after) => order.findIndex((step, at) => at > after && steps.includes(step))
  const reachesWatcher = ({ raisedAt }) => order[next(['block', 'unwatch'], raisedAt)] !== 'unwatch'
  for (const [from, step] of order.entries()) {
    const [due, heard] = [control, ours].map((outcome) => outcome.heard.filter((it) => it.from === from))
    if (heard.length > due.length) return `step ${from + 1} hears a signal that came before it`
    if (step === 'watch' && heard.length === 0 && due.some(reachesWatcher))
      return `the watcher of step ${from + 1} misses it`
    if (step !== 'listen' || next(['unlisten'], from) >= 0) continue
    // A watcher that has stopped without getting the signal was no company.
    const wanted = due.map((it) => it.isAlone || !reachesWatcher(it)).sort()
    const found = heard.map((it) => it.isAlone).sort()
    if (!isDeepStrictEqual(found, wanted))
      return `the listener of step ${from + 1} is alone [${found}], not [${wanted}]`
  }
}

/** An order that goes on after a fatal step is the shorter one that ends there, and is not played twice. */
function playControl(all) {
  const [orders, controls, fatal] = [[], [], new Set()]
  for (let length = 1; length <= 5; length++) {
    const isNew = (order) =>
      order.length === length && order.every((_, at) => !fatal.has(`${order.slice(0, at)}`))
    const fresh = all.filter(isNew)
    for (const [index, outcome] of playAll('control', fresh).entries()) {
      orders.push(fresh[index])
      controls.push(outcome)
      if (outcome.signal) fatal.add(`${fresh[index]}`)
    }
  }
  return [orders, controls]
}

export function findFlaws(all, modes = MODES) {
  const [orders, controls] = playControl(all)
  return modes.flatMap((mode) =>
    playAll(mode, orders).flatMap((ours, index) => {
      const flaw = flawOf(mode, orders[index], controls[index], ours)
      return flaw ? `${orders[index].join(' ')} (${mode}): ${flaw}` : []
    }),
  )
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const flaws = findFlaws(ORDERS)
  console.log(
    [
      ...flaws.slice(0, 20),
      `${flaws.length} flaws in ${ORDERS.length} orders, in each of ${MODES.length} modes`,
    ].join('\n'),
  )
  process.exitCode = flaws.length > 0 ? 1 : 0
}
