! Two unknowns at each point, with boxes and without, against the product with the dense matrix.
module cells
    use, intrinsic :: iso_c_binding
    implicit none
    integer(c_int64_t), parameter :: n = 200, components = 2

contains

    ! Point p, counted from 0, lies at p on a line.
    pure real(c_double) function coupling(i, j)
        integer(c_int64_t), intent(in) :: i, j
        coupling = (1 + mod(i, components)) / (1d0 + (i / components - j / components)**2)
        if (i == j) coupling = coupling + 10
    end function

    integer(c_int) function entries(row_count, rows, column_count, columns, block, user) bind(c)
        integer(c_int64_t), value :: row_count, column_count
        integer(c_int64_t), intent(in) :: rows(row_count), columns(column_count)
        real(c_double), intent(out) :: block(row_count, column_count)
        type(c_ptr), value :: user
        integer(c_int64_t) :: i, j
        do concurrent (i = 1:row_count, j = 1:column_count)
            block(i, j) = coupling(rows(i), columns(j))
        end do
        entries = merge(1, 0, c_associated(user))
    end function
end module

program supports
    use, intrinsic :: iso_c_binding
    use h2se
    use cells
    implicit none
    integer(c_int64_t), parameter :: unknowns = n * components
    real(c_double) :: points(1, n), b(unknowns), expected(unknowns)
    real(c_double), target :: boxes(1, 2, n)
    integer(c_int64_t) :: i, j

    points(1, :) = [(i, i = 0, n - 1)]
    boxes(1, 1, :) = points(1, :) - 0.5d0
    boxes(1, 2, :) = points(1, :) + 0.5d0
    expected = [(cos(1d0 * i), i = 1, unknowns)]
    b = [(sum([(coupling(i, j), j = 0, unknowns - 1)] * expected), i = 0, unknowns - 1)]
    call solve(c_loc(boxes))
    call solve(c_null_ptr)

contains

    subroutine solve(corners)
        type(c_ptr), intent(in) :: corners
        type(c_ptr) :: kernel, solver, report
        real(c_double) :: x(unknowns)
        call check(h2se_kernel_from_supports(n, 1, points, components, corners, c_funloc(entries), &
                                             c_null_ptr, 0, kernel))
        call check(h2se_solver_create(kernel, 'method=multilevel' // c_null_char, solver))
        call check(h2se_solve(solver, unknowns, 1_c_int64_t, b, x, report))
        call h2se_report_free(report)
        call h2se_solver_free(solver)
        call h2se_kernel_free(kernel)
        if (.not. norm2(x - expected) < 1d-5 * norm2(expected)) error stop 'the solution is wrong'
    end subroutine

    subroutine check(status)
        integer(c_int), intent(in) :: status
        if (status == h2se_ok) return
        print '(a)', h2se_message_text()
        error stop
    end subroutine
end program
