int write_header(int fd), write_body(int fd);

int save_faulty(int fd) {
    int rc = 0;
    rc = write_header(fd);
    rc = write_body(fd); // allpaths-expect: status_overwritten `write_header` in `rc`
    return rc;
}

int save_correct(int fd) {
    int rc = 0;
    rc = write_header(fd);
    if (rc == 0)
        rc = write_body(fd);
    return rc;
}

int combined_correct(int fd) {
    int rc = write_header(fd);
    rc |= write_body(fd);
    return rc;
}
