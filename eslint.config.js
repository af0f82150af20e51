// CommonJS, because "type": "module" in package.json would also apply to scripts inside .venv.
const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  { ignores: [".venv/", "_build/", "coursework/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-console": "error",
      "no-eval": "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": ["error", { destructuring: "all" }],
      // Labels are the user's text, and must never be read as HTML.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  },
  { files: ["eslint.config.js"], languageOptions: { sourceType: "commonjs" } },
  { files: ["tests/*.js", "book/_static/*.js"], languageOptions: { globals: { MathJax: "readonly" } } },
];
