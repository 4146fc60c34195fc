name: leaderboards

on:
  schedule:
    - cron: "17 2 * * 0"
  workflow_dispatch:

permissions:
  contents: read

concurrency: leaderboards

jobs:
  cells:
    runs-on: ubuntu-latest
    timeout-minutes: 330
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4, 5, 6, 7, 8]
    steps:
      - uses: actions/checkout@v7
      - uses: ./.github/actions/setup
      - name: Fetch the hardware data
        run: |
          for set in sycamore ibm-brisbane ibm-utility pymatching; do
            .venv/bin/qembench data get "$set" || echo "::warning::Without $set, its rows stay as they are"
          done
      - run: make cells SHARD=${{ matrix.shard }}/${{ strategy.job-total }} ARGS='--jobs 2 --timeout 3600'
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: shard-${{ matrix.shard }}
          path: results/leaderboards

  publish:
    needs: cells
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: ./.github/actions/setup
      - uses: actions/download-artifact@v8
        with:
          pattern: shard-*
          path: results/shards
      - run: make archive boards CACHE="$(echo results/shards/*)"
      # First, so that hours of work are kept even if Pages is not set up.
      - name: Commit the rows and boards
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "github-actions[bot]@users.noreply.github.com"
          git add leaderboards
          git diff --cached --quiet && exit 0
          git commit --message "Regenerate the leaderboards"
          git pull --rebase
          git push
      - uses: actions/upload-pages-artifact@v5
        with:
          path: leaderboards/boards
      - id: deploy
        uses: actions/deploy-pages@v5
