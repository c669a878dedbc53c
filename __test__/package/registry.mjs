// An npm registry on loopback. Verdaccio keeps the packages. In front of it stand the rules of trusted publishing, as
// npm documents them, and the service that gives a GitHub job its identity.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { json } from 'node:stream/consumers'

import { npmProject } from '../../scripts/support/tools.mjs'

export const OWNER_TOKEN = 'owner'

const encoded = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')

/** `job` is the repository, file and environment of the one job that has an identity. */
export async function startRegistry(folder, job) {
  const { runServer } = createRequire(`${npmProject('verdaccio', '6')}/`)('verdaccio')
  const packages = { '**': { access: '$all', publish: '$all' } }
  const log = { type: 'stdout', level: 'fatal' }
  const settings = {
    storage: folder,
    self_path: folder,
    configPath: `${folder}/config.yaml`,
    max_body_size: '100mb',
  }
  const store = await runServer({ ...settings, packages, uplinks: {}, log, web: { enable: false } })

  // A public repository would have npm ask Sigstore for provenance.
  const identity = `${encoded({})}.${encoded({ repository_visibility: 'private' })}.unsigned`
  const trusts = new Map()
  const existing = new Set()
  /** Each accepted publication, as who made it and the package's name. */
  const publications = []

  const isTrusted = (name) => {
    const { repository, workflow_ref: workflow, environment } = trusts.get(name)?.claims ?? {}
    return repository === job.repository && workflow.file === job.file && environment === job.environment
  }

  /** A status and a body, or nothing for what is Verdaccio's to answer. */
  async function answer(request) {
    const path = decodeURIComponent(request.url.split('?')[0])
    const token = request.headers.authorization?.replace('Bearer ', '')
    delete request.headers.authorization
    if (path === '/identity') return [200, { value: identity }]

    const [, exchanged] = /^\/-\/npm\/v1\/oidc\/token\/exchange\/package\/(.*)/.exec(path) ?? []
    if (exchanged)
      return token === identity && isTrusted(exchanged) ? [201, { token: `job:${exchanged}` }] : [404, {}]

    const [, trusting] = /^\/-\/package\/(.*)\/trust$/.exec(path) ?? []
    if (trusting) {
      if (token !== OWNER_TOKEN || !existing.has(trusting)) return [404, {}]
      if (request.method === 'GET') return [200, trusts.has(trusting) ? [trusts.get(trusting)] : []]
      if (trusts.has(trusting)) return [409, {}]
      trusts.set(trusting, { id: trusting, ...(await json(request))[0] })
      return [201, [trusts.get(trusting)]]
    }

    if (request.method !== 'PUT') return undefined
    const name = path.slice(1)
    if (token !== OWNER_TOKEN && token !== `job:${name}`) return [401, {}]
    existing.add(name)
    publications.push([token.split(':')[0], name])
  }

  const server = createServer(async (request, response) => {
    const [status, body] = (await answer(request)) ?? []
    if (status) response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
    else store.emit('request', request, response)
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return {
    place: `//127.0.0.1:${server.address().port}/`,
    publications,
    close: () => server.close().closeAllConnections(),
  }
}
