import { runtime } from './facts.js'

/** Calls back once Electron's main process is ready, before the app's own listeners, if this is one and it is not yet. */
export function whenAppIsReady(callback: () => void): void {
  if (!runtime.isElectronApp) return
  try {
    // By way of `module`, so that no bundler goes looking for it.
    ;(module.require('electron') as { app: NodeJS.EventEmitter }).app.prependListener('ready', callback)
  } catch {
    // Then each new watcher or listener is the next chance.
  }
}
