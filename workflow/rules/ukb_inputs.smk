from underdx.records.ukb import sources as ukb

UKB_STUDIES = studies_from("ukb")
STANDINS = studies_from("ukb_standin")

# To extraction, the stand-in is an extract like any other, with the paper's definitions.
EXTRACTS = {name: STUDIES[name]["source"] for name in UKB_STUDIES} | {
    name: checked(
        ukb.standin_files(f"{PRIVATE}/standin".format(study=name)) | {"definitions": "paper"},
        "source_ukb",
        "source",
    )
    for name in STANDINS
}


def ukb_files(wildcards):
    return ukb.input_files(EXTRACTS[wildcards.study])


def result_labels(study):
    return sorted(result for stage in study["stages"] for result in stage["results"])
