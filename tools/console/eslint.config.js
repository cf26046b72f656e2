import js from '@eslint/js';
import ts from 'typescript-eslint';

const markup = ['innerHTML', 'outerHTML', 'insertAdjacentHTML'];

export default ts.config({
  files: ['**/*.ts'],
  extends: [js.configs.recommended, ts.configs.recommendedTypeChecked],
  languageOptions: { parserOptions: { projectService: true } },
  rules: {
    eqeqeq: 'error',
    'max-len': ['error', 120],
    'no-restricted-properties': ['error', ...markup.map((property) => ({ property, message: 'Text stays text.' }))],
  },
});
