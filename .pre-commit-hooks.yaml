# Both take their models from `paths` under [tool.fuzzy-transpile], or from `args`. They run on every commit,
# because a change to any helper can make a generated module stale.
- id: fuzzy-transpile
  name: fuzzy-transpile
  description: Bring the generated modules up to date.
  entry: fuzzy-transpile
  language: python
  pass_filenames: false
  always_run: true
- id: fuzzy-transpile-check
  name: fuzzy-transpile --check
  description: Fail if a generated module is missing, stale or edited.
  entry: fuzzy-transpile --check
  language: python
  pass_filenames: false
  always_run: true
