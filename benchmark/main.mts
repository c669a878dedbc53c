// npm run bench [-- --rounds 7] [--only <part of a title>] [--write]
// With --write, the tables and the chart of docs/performance.md are replaced. Linux only.
import { readFileSync, writeFileSync } from 'node:fs'
import { cpus, release, totalmem } from 'node:os'
import { parseArgs } from 'node:util'

import { COMPARISONS, PANELS, SERIES } from './cases.mjs'
import { RESULT_HEAD, type Result, chart, resultRow, showFigure, tableHead, tableRow } from './report.mjs'
import { measure, preparePeers } from './runner.mjs'

const { values } = parseArgs({
  options: {
    rounds: { type: 'string', default: '7' },
    only: { type: 'string', default: '' },
    write: { type: 'boolean' },
  },
})
const rounds = Number(values.rounds)
if (!(rounds >= 1) || (values.write && values.only))
  throw new Error('--rounds must be 1 or more, and --write needs every case')
const isChosen = ({ title }: { title: string }): boolean => new RegExp(values.only).test(title)

const lines: string[] = []
function print(line: string): void {
  console.log(line)
  lines.push(line)
}

preparePeers()
const machine = `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`
print(
  `Measured on ${machine}, Linux ${release().split('-')[0]}, Node ${process.versions.node}: medians of ${rounds} runs, with their range.\n`,
)

print(RESULT_HEAD)
const results = COMPARISONS.filter(isChosen).map((comparison): Result => {
  const { ours, peer } = comparison
  const result = { ...comparison, figures: measure(peer ? [ours, peer.command] : [ours], rounds).flat() }
  print(resultRow(result))
  return result
})

for (const { title, columns, compared, groups } of PANELS.filter(isChosen)) {
  const [column, quantity] = compared
  print(`\n${tableHead([title, 'by', ...columns.map(([name]) => name), `ratio of ${quantity}`])}`)
  for (const [group, contenders] of Object.entries(groups)) {
    const [names, commands] = [Object.keys(contenders), Object.values(contenders)]
    const all = measure(commands, rounds)
    for (const [line, figures] of all.entries()) {
      const [ours, peer] = [figures[column]!, all[0]![column]!]
      const cells = figures.map((figure, index) => showFigure(figure, columns[index]![1]))
      print(
        tableRow([
          line ? '' : group,
          names[line]!,
          ...cells,
          line ? (peer.median / ours.median).toFixed(2) : '',
        ]),
      )
      // The chart is of what both sides are made for.
      if (!names[line]!.startsWith('attached') || group.includes('cuts')) continue
      const against = { name: names[0]!, command: commands[0]! }
      const title = `${quantity} at ${group}, ${names[line]}`
      results.push({ title, unit: 'µs', ours: commands[line]!, peer: against, figures: [ours, peer] })
    }
  }
}

for (const { title, unit, sizes, lines: contenders } of SERIES.filter(isChosen)) {
  print(`\n${tableHead([title, ...sizes.map((size) => size.toLocaleString('en'))])}`)
  for (const [name, command] of Object.entries(contenders)) {
    print(
      tableRow([
        name,
        ...measure(sizes.map(command), rounds)
          .flat()
          .map((figure) => showFigure(figure, unit)),
      ]),
    )
  }
}

if (values.write) {
  const page = readFileSync('docs/performance.md', 'utf8')
  writeFileSync(
    'docs/performance.md',
    page.replace(/(?<=<!-- results -->\n).*(?=<!-- end of results -->)/s, `${lines.join('\n')}\n`),
  )
  writeFileSync('docs/performance.svg', chart(results))
}
