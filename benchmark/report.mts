import type { Comparison } from './cases.mjs'
import type { Figure } from './runner.mjs'

export interface Result extends Comparison {
  figures: Figure[]
}

const round = (value: number): string => (value >= 100 ? value.toFixed(0) : `${Number(value.toPrecision(3))}`)

export const showFigure = ({ median, min, max }: Figure, unit: string): string =>
  `${round(median)} ${unit} (${round(min)}–${round(max)})`.replace('  ', ' ')

export const tableRow = (cells: string[]): string => `| ${cells.join(' | ')} |`

export const tableHead = (cells: string[]): string =>
  `${tableRow(cells)}\n${tableRow(cells.map(() => '---'))}`

/** The peer's figure over ours: above 1, we are ahead. */
function ratioOf({ figures: [ours, peer] }: Result): number | undefined {
  return ours && peer ? peer.median / ours.median : undefined
}

export const RESULT_HEAD = tableHead(['work', 'libev', 'peer', "peer's figure", 'ratio'])

export function resultRow(result: Result): string {
  const { title, unit, peer, figures } = result
  const [ours = '', theirs = ''] = figures.map((figure) => showFigure(figure, unit))
  const ratio = ratioOf(result)
  return tableRow([title, ours, peer?.name ?? '', theirs, ratio?.toFixed(2) ?? ''])
}

/** A bar for each ratio, on a logarithmic scale around 1. */
export function chart(results: Result[]): string {
  const rows = results.filter((result) => ratioOf(result) !== undefined)
  const [width, height] = [960, rows.length * 24 + 70]
  const x = (ratio: number): number => Math.round(590 + 65 * Math.log2(Math.min(Math.max(ratio, 1 / 6), 20)))
  const text = (left: number, top: number, anchor: string, content: string): string =>
    `<text x="${left}" y="${top}" text-anchor="${anchor}">${content}</text>`
  const grid = [0.25, 0.5, 1, 2, 4, 8, 16].flatMap((ratio) => [
    `<path d="M${x(ratio)} 34V${height - 28}" stroke="${ratio === 1 ? '#333' : '#ddd'}"/>`,
    text(x(ratio), height - 12, 'middle', `${ratio}×`),
  ])
  const bars = rows.flatMap((result, index) => {
    const [ratio, top] = [ratioOf(result)!, 40 + index * 24]
    return [
      text(400, top + 12, 'end', `${result.title} / ${result.peer!.name}`),
      `<path d="M${x(1)} ${top}H${x(ratio)}v16H${x(1)}z" fill="${ratio >= 1 ? '#2b7bba' : '#d9822b'}"/>`,
      text(Math.max(x(ratio), x(1)) + 6, top + 12, 'start', ratio.toFixed(2)),
    ]
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(width / 2, 20, 'middle', "The peer's figure over ours. Right of 1×, libev is ahead."),
    ...grid,
    ...bars,
    '</svg>\n',
  ].join('\n')
}
