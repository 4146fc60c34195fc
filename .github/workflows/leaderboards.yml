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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      # The hardware data sets are absent here, so their committed rows stay.
      - run: make cells SHARD=${{ matrix.shard }}/${{ strategy.job-total }} ARGS='--jobs 2 --timeout 3600'
      - uses: actions/upload-artifact@v4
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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          path: results/shards
      - run: make archive boards CACHE="$(echo results/shards/*)"
      - uses: actions/upload-pages-artifact@v3
        with:
          path: leaderboards/boards
      - id: deploy
        uses: actions/deploy-pages@v4
      - name: Commit the rows and boards
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "github-actions[bot]@users.noreply.github.com"
          git add leaderboards
          git diff --cached --quiet && exit 0
          git commit --message "Regenerate the leaderboards"
          git pull --rebase
          git push
