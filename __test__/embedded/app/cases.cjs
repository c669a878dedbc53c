// A case is an object of functions, each run in its own place of an Electron app. It passes when they have all settled.
//
//   top     at the top of the main script; `main` gets its result
//   main    in the main process, once the app is ready
//   preload at the top of the page's preload script; `page` gets its result
//   page    in a window without the sandbox, from an event of the page
//   frame   in each iframe that `page` opens
//   worker  in each Web Worker that `page` starts
//
// `needs` is 'the host' or 'signals'. `isModule` makes the main script an ES module, and `preferences` go to the window.
const cases = Object.fromEntries(
  ['controls', 'ordinary', 'errors', 'startup', 'endings', 'example'].flatMap((group) =>
    Object.entries(require(`./cases/${group}.cjs`)).map(([title, parts]) => [`${group}: ${title}`, parts]),
  ),
)

module.exports = { cases, chosen: cases[process.env.LIBEV_TEST_CASE] }
