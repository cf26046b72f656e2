import { defineConfig } from 'vite';

// `cairn console` serves one flat folder, and its policy allows nothing inline. Licence notices are kept.
export default defineConfig({
  build: { assetsDir: '', assetsInlineLimit: 0, emptyOutDir: true, chunkSizeWarningLimit: 800 },
  esbuild: { legalComments: 'eof' },
});
