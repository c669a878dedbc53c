// Joins lib/ into a few files, which load in half the time that its modules take.
import { defineConfig } from 'rolldown'

export default defineConfig({
  input: {
    index: 'lib/index.ts',
    'promises/index': 'lib/promises/index.ts',
    'sync/index': 'lib/sync/index.ts',
    'testing/index': 'lib/testing/index.ts',
  },
  // The generated loader stays a file of its own, one folder above the shared chunk.
  plugins: [
    {
      name: 'loader',
      resolveId: (path) => (path === '../../index.js' ? { id: '../index.js', external: true } : null),
    },
  ],
  platform: 'node',
  output: {
    dir: 'dist',
    format: 'cjs',
    chunkFileNames: '[name].js',
    // The main entry point has no use for the code of children.
    codeSplitting: {
      groups: [
        { name: 'core', test: (path) => !/[\\/]lib[\\/]children[\\/]/.test(path), minShareCount: 2 },
        { name: 'children', minShareCount: 2 },
      ],
    },
    strict: true,
    // They are in the declarations, and would only slow each load.
    comments: false,
  },
})
