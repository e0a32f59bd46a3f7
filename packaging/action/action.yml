name: symindex
description: Install symindex, publish a build's symbols, and fail the job if a shipped binary has none.

inputs:
  store:
    description: A server's URL, s3://bucket/prefix, or a folder.
    required: true
  paths:
    description: The files, folders and archives to publish, one on each line.
    required: true
  check:
    description: The shipped binaries that must have symbols, one path on each line. By default these are the published paths.
  token:
    description: A token for the server. Without one, symindex uses the job's OIDC token.
  audience:
    description: The audience of the OIDC token, if it is not symindex.
  product:
    description: The product's name.
    default: ${{ github.repository }}
  version:
    description: The product's version.
    default: ${{ github.ref_name }}
  commit:
    description: The commit that was built.
    default: ${{ github.sha }}
  sources:
    description: A folder whose source files are published too.
  exclude:
    description: Globs of files to leave out of both the publication and the check, one on each line.
  pin:
    description: If true, prune and remove keep the publication.
    default: "false"
  require:
    description: What the symbols must have, which is names, lines or sources.
    default: names
  strict:
    description: If true, any warning fails the job.
    default: "false"
  add-flags:
    description: Further flags for symindex add, one on each line, such as --on-conflict=keep.
  archive:
    description: The URL or path of a release archive for this runner. Without one, the Action builds symindex with the runner's Go.
  sha256:
    description: The archive's SHA-256, which is required with an archive.

# Inputs reach the scripts only as variables, so no input is ever read as code.
runs:
  using: composite
  steps:
    - name: Install symindex
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/install.sh"
      env:
        INPUT_ARCHIVE: ${{ inputs.archive }}
        INPUT_SHA256: ${{ inputs.sha256 }}
    - name: Publish symbols and check the shipped binaries
      shell: bash
      run: bash "$GITHUB_ACTION_PATH/publish.sh"
      env:
        INPUT_STORE: ${{ inputs.store }}
        INPUT_PATHS: ${{ inputs.paths }}
        INPUT_CHECK: ${{ inputs.check }}
        INPUT_TOKEN: ${{ inputs.token }}
        INPUT_AUDIENCE: ${{ inputs.audience }}
        INPUT_PRODUCT: ${{ inputs.product }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_COMMIT: ${{ inputs.commit }}
        INPUT_SOURCES: ${{ inputs.sources }}
        INPUT_EXCLUDE: ${{ inputs.exclude }}
        INPUT_PIN: ${{ inputs.pin }}
        INPUT_REQUIRE: ${{ inputs.require }}
        INPUT_STRICT: ${{ inputs.strict }}
        INPUT_ADD_FLAGS: ${{ inputs.add-flags }}
